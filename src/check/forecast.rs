//! What the machine's PAM stacks would make of one user's login.
//!
//! The password is never checked a second time, as that would use up a one-time code. Each stack
//! is asked only whether it would accept the right one.

use std::cell::RefCell;
use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use nix::unistd::User;
use pwhash_backend::{PROGRAM, open_store};
use pwhash_login::decide_or_ask;
use pwhash_login::restriction::Bar;
use pwhash_protocol::{Code, Question, Request, Requester, Verdict};
use pwhash_settings::{SecondFactor, Settings, SettingsError};
use pwhash_store::{Field, Store};
use serde::Serialize;

use crate::checks::app_passwords;
use crate::findings::Findings;
use crate::machine::{is_login, takes_spellings};
use crate::pam::dispatch::{
    self, EXPIRED, IGNORE, NO_FIRST_PASS, Person, REFUSED, SUCCESS, UNKNOWN,
};
use crate::pam::faillock::{self, Faillock};
use crate::pam::stack::{Line, Services, Stage};
use crate::reach::check_access;
use crate::sshd;
use crate::usage::read_alike;

/// Services that would decide otherwise than `pwhash auth` did, for one reason.
#[derive(Serialize)]
pub struct Difference {
    pub services: Vec<String>,
    pub message: String,
}

/// What one set of settings says about the user before it looks at a password.
#[derive(Clone)]
struct Prospect {
    account: Verdict,
    /// Why no password would be accepted.
    refusal: Option<String>,
    wants_code: bool,
}

pub struct StackForecast<'a> {
    name: &'a str,
    services: Services,
    sshd: sshd::Config,
    /// By the arguments and the value of `:service`, since many services share one line.
    prospects: RefCell<BTreeMap<(Vec<String>, String), Prospect>>,
}

impl<'a> StackForecast<'a> {
    pub fn new(name: &'a str) -> Self {
        let (services, sshd) = (Services::read(), sshd::Config::read());
        Self { name, services, sshd, prospects: RefCell::default() }
    }

    /// The name of the service that `--service` means.
    pub fn select(&self, service: &str) -> Result<String> {
        self.services.select(service)
    }

    /// Whether the service's program goes on with the name that the module hands back.
    pub fn takes_spellings(&self, service: &str) -> bool {
        takes_spellings(service, &self.sshd)
    }

    /// The settings of the service's auth line and of its account line. Of several stores in one
    /// stack, they are those of the first that has the user.
    pub fn settings_of(&self, service: &str) -> Result<[Settings; 2]> {
        let lines = self.services.calls(service, Stage::Auth, "pwhash");
        let has_user = |line: &&&Line| lines.len() > 1 && self.has_user(service, line);
        let line = lines.iter().find(has_user).or(lines.first()).ok_or_else(|| {
            anyhow!("{service} has no auth line for pam_pwhash.so; `pwhash check --service {service}` says how to add one")
        })?;
        let load =
            |line| settings_for(service, line).map_err(|error| anyhow!("{}: {error}", line.place));
        let auth = load(line)?;
        let lines = self.services.calls(service, Stage::Account, "pwhash");
        let is_for_store = |it: &&Line| it.settings().is_ok_and(|it| it.is_same_store(&auth));
        let account = lines.into_iter().find(is_for_store).map_or(Ok(auth.clone()), load)?;
        Ok([auth, account])
    }

    /// Why the service would refuse this user even with the store's right password.
    pub fn refusal(&self, service: &str) -> Option<String> {
        let has_account = matches!(User::from_name(self.name), Ok(Some(_)));
        for stage in [Stage::Auth, Stage::Account] {
            let person = Person::stored(None, has_account, stage);
            let causes = RefCell::new(Vec::new());
            let answer = |line: &Line| match self.objection(service, line) {
                Some((code, cause)) => {
                    causes.borrow_mut().extend(cause.map(|it| format!("{it} ({})", line.place)));
                    Some(code)
                }
                None if line.name() == "localuser" && is_listed(line.value("file"), self.name) => {
                    Some(SUCCESS)
                }
                None => person.answer(line),
            };
            let stack = self.services.stack(service, stage);
            if let Some(outcome) = dispatch::refusal(&stack, stage == Stage::Auth, &answer) {
                let is_skipped = stage == Stage::Auth && is_listed(None, self.name);
                return Some(match causes.into_inner().into_iter().next() {
                    Some(cause) => cause,
                    None if is_skipped => format!(
                        "{} is a local account, so the stack checks the local password",
                        self.name
                    ),
                    None => format!("the user is refused at the {stage} stage{}", outcome.blame()),
                });
            }
        }
        (!has_account && is_login(service, &self.sshd))
            .then(|| "the user has no account; `pwhash check` says why".to_owned())
    }

    /// How the stacks differ from `given`, under which the password was `admitted` or not.
    pub fn differences(&self, given: &Settings, admitted: bool) -> Vec<Difference> {
        let ours: Vec<_> = self.services.names().filter(|it| self.services.uses_us(it)).collect();
        if ours.is_empty() {
            return Vec::new();
        }
        let prospect = self.prospect("", given);
        let mut differences: Vec<Difference> = Vec::new();
        for service in ours {
            let reads_alike = |line: &&Line| {
                settings_for(service, line).is_ok_and(|it| {
                    read_alike(&it, given)
                        && it.keys.nullok == given.keys.nullok
                        && self.prospect_at(service, line, &it).wants_code == prospect.wants_code
                })
            };
            let lines = self.services.calls(service, Stage::Auth, "pwhash");
            let line = lines.into_iter().find(|line| self.has_user(service, line));
            let message = match self.refusal(service) {
                Some(cause) if admitted => format!("would refuse this login: {cause}"),
                None if !admitted && prospect.refusal.is_some() => {
                    "would accept this user with the right password".to_owned()
                }
                None if !line.as_ref().is_none_or(reads_alike) => {
                    "would check the password with another store or other settings".to_owned()
                }
                _ => continue,
            };
            match differences.iter_mut().find(|it| it.message == message) {
                Some(difference) => difference.services.push(service.into()),
                None => differences.push(Difference { services: vec![service.into()], message }),
            }
        }
        differences
    }

    fn has_user(&self, service: &str, line: &Line) -> bool {
        let code =
            settings_for(service, line).map(|it| self.prospect_at(service, line, &it).account.code);
        code.is_ok_and(|code| !matches!(code, Code::UserUnknown | Code::Ignore))
    }

    /// The answer of a module that would not simply accept the user, and its reason if it refuses.
    fn objection(&self, service: &str, line: &Line) -> Option<(dispatch::Code, Option<String>)> {
        if line.name() == "faillock" && line.stage == Stage::Auth && !line.has("authfail") {
            let lock = Faillock::of(line).lock(self.name).ok()??;
            return Some((REFUSED, Some(lock.describe(self.name))));
        }
        let settings = match line.is_ours().then(|| settings_for(service, line))? {
            Ok(settings) => settings,
            Err(error) => return Some(("service_err", Some(error))),
        };
        if dispatch::gets_no_password(&self.services.stack(service, line.stage), line) {
            return Some((REFUSED, Some(NO_FIRST_PASS.to_owned())));
        }
        let mut obstacles = Findings::default();
        check_access(service, &settings, &mut obstacles);
        if let Some(obstacle) = obstacles.into_list().into_iter().next() {
            return Some(("authinfo_unavail", Some(obstacle.message)));
        }
        let Prospect { account, refusal, .. } = self.prospect_at(service, line, &settings);
        let code = match (line.stage, account.code) {
            (Stage::Auth, Code::UserUnknown | Code::Ignore) => return Some((UNKNOWN, refusal)),
            (Stage::Auth, _) => return refusal.map(|cause| (REFUSED, Some(cause))),
            (_, Code::Success | Code::NewAuthtokReqd) => return None,
            (_, Code::Ignore) => return Some((IGNORE, None)),
            (_, Code::UserUnknown) => UNKNOWN,
            (_, Code::AcctExpired) => EXPIRED,
            _ => "perm_denied",
        };
        Some((code, Some(account.cause)))
    }

    fn prospect_at(&self, service: &str, line: &Line, settings: &Settings) -> Prospect {
        let key = (line.arguments.clone(), settings.options.service.clone());
        self.prospects
            .borrow_mut()
            .entry(key)
            .or_insert_with(|| self.prospect(service, settings))
            .clone()
    }

    fn prospect(&self, service: &str, settings: &Settings) -> Prospect {
        let requester = Requester { service: service.into(), ..Requester::default() };
        let request = Request { name: self.name.into(), question: Question::Account, requester };
        let account = decide_or_ask(settings, PROGRAM, &request);
        if !matches!(account.code, Code::Success | Code::NewAuthtokReqd) {
            return Prospect { refusal: Some(account.cause.clone()), account, wants_code: false };
        }
        // The service may be answering for a database that is down, which we must not wait for.
        let find = || open_store(settings).find(self.name).ok()?.entry?.ok();
        let record = settings.needs_service().is_none().then(find);
        let is_required = settings.keys.second_factor == SecondFactor::Require;
        let Some(record) = record.flatten() else {
            return Prospect { account, refusal: None, wants_code: is_required };
        };
        let refusal = match Bar::of(settings, &record) {
            _ if app_passwords::has_usable(settings, &record) => None,
            Some(Bar::OtherFactor) => {
                Some("the user has a second factor that pam_pwhash cannot check".to_owned())
            }
            Some(bar) => Some(bar.to_string()),
            None => settings.parse(&record).err().map(|error| error.to_string()),
        };
        Prospect { account, refusal, wants_code: is_required && Field::Totp.is_set(&record) }
    }
}

/// Whether pam_localuser finds `name`, in the `file` that its line may name.
fn is_listed(file: Option<&str>, name: &str) -> bool {
    faillock::is_in(file.unwrap_or("/etc/passwd"), name).unwrap_or(false)
}

fn settings_for(service: &str, line: &Line) -> Result<Settings, String> {
    let mut settings = line.settings().map_err(SettingsError::to_string)?.clone();
    settings.bind_service(service);
    Ok(settings)
}
