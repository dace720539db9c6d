mod clocks;
mod equivalence;
mod multi_chassis;
mod polls;
mod rules;
mod witnesses;

/// A square a-b-c-d with a diagonal. The two links of b share a duct, and c-d is a bundle.
const NETWORK: &str = r#"
node = [{ id = "a", timezone = "Asia/Tokyo" }]
risk_group = [{ id = "duct" }]
component = [{ id = "power" }, { id = "server", depends_on = ["power"] }]
link = [
    { id = "ab", a = "a", b = "b", a_interface = "Te0/1", b_interface = "xe-0/0/1", depends_on = ["duct"] },
    { id = "bc", a = "b", b = "c", depends_on = ["duct"] },
    { id = "cd", a = "c", b = "d", a_interface = "ae0", a_members = ["m1", "m2"] },
    { id = "da", a = "d", b = "a" },
    { id = "ac", a = "a", b = "c" },
]
"#;
