mod config;
mod engine;
mod model;
mod text;
#[cfg(test)]
mod testing;
#[allow(unused)]
fn main(){}
