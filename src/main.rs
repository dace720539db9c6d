mod config;
mod model;
mod text;
#[cfg(test)]
mod testing;
fn main(){}
