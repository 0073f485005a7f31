mod conventions;
mod formulas;
mod manual;
mod recipes;
mod refusals;
mod successors;
mod vectors;
