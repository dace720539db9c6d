//! One spelling for the many that devices give an interface.

/// Each row is one kind of port: the name we use, then its spellings on all platforms.
const SPELLINGS: &[&[&str]] = &[
    &["ethernet", "et", "eth", "ether"],
    &["fastethernet", "fa", "fe"],
    &["gigabitethernet", "gi", "gig", "ge", "gige"],
    &["twogigabitethernet", "tw"],
    &["fivegigabitethernet", "fi"],
    &[
        "tengigabitethernet",
        "te",
        "ten",
        "tengig",
        "tengige",
        "ten-gigabitethernet",
    ],
    &["tengigabitethernet", "xge", "xgigabitethernet"],
    &[
        "twentyfivegige",
        "twe",
        "tf",
        "wge",
        "twenty-fivegige",
        "twentyfivegigabitethernet",
    ],
    &["fortygige", "fo", "fge", "fortygigabitethernet"],
    &["fiftygige", "fiftygigabitethernet"],
    &["hundredgige", "hu", "hge", "hundredgigabitethernet"],
    &["fourhundredgige", "fh", "fourhundredgigabitethernet"],
    &["port-channel", "po", "portchannel"],
    &["bundle-ether", "be"],
    &["bridge-aggregation", "bagg"],
    &["route-aggregation", "ragg"],
    &["vlan", "vl"],
    &["loopback", "lo"],
    &["tunnel", "tu"],
    &["serial", "se"],
    &["management", "ma"],
    &["mgmteth", "mg"],
];

/// The same text for every spelling of an interface: `Te0/1` and `TenGigE 0/1` agree.
///
/// A subinterface keeps its suffix, and so is never taken for its parent.
pub fn canonical_interface(name: &str) -> String {
    let name: String = name.split_whitespace().collect::<String>().to_lowercase();
    let (kind, numbers) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
    match SPELLINGS.iter().find(|row| row.contains(&kind)) {
        Some(row) => format!("{}{numbers}", row[0]),
        None => name,
    }
}

/// The parent port of a subinterface, and its number.
pub fn split_subinterface(name: &str) -> Option<(&str, &str)> {
    let (parent, unit) = name.rsplit_once('.')?;
    let is_number = !unit.is_empty() && unit.bytes().all(|byte| byte.is_ascii_digit());
    (is_number && !parent.is_empty()).then_some((parent, unit))
}

#[cfg(test)]
mod tests {
    use super::canonical_interface as canonical;

    #[test]
    fn spellings_of_one_port_agree_and_other_ports_differ() {
        for (short, long) in [
            ("Te0/0/1", "TenGigabitEthernet0/0/1"),
            ("Te0/0/1", "TenGigE 0/0/1"),
            ("XGE2/0/41", "Ten-GigabitEthernet2/0/41"),
            ("Twe1/0/7", "TwentyFiveGigE1/0/7"),
            ("po12", "Port-channel12"),
        ] {
            assert_eq!(canonical(short), canonical(long));
        }
        for (one, other) in [
            ("Tw1/0/7", "TwentyFiveGigE1/0/7"),
            ("ge-0/0/1", "GE0/0/1"),
            ("xe-0/0/3.0", "xe-0/0/3"),
            ("10GE1/0/1", "100GE1/0/1"),
        ] {
            assert_ne!(canonical(one), canonical(other));
        }
    }
}
