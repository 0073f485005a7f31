//! The release libraries and the command, as their users meet them. One file a subject.

mod accounts;
mod apps;
mod budget;
mod codes;
mod faults;
mod first_login;
mod hashing;
mod hosting;
mod init;
mod keys;
mod logging;
mod manual;
mod mysql;
mod owners;
mod passwd;
mod postgres;
mod pwdfile;
mod rehash;
mod secrets;
mod service;
mod settings;
mod stores;
mod users;
mod vectors;
mod verdicts;
mod worker;
