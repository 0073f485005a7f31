mod conventions;
mod manual;
mod recipes;
mod refusals;
mod successors;
mod vectors;
