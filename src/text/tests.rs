use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

const FILE: &str = "Title\r\ntime;length;mttr\r\n\"2 Mar 2026 10:00:01,5 PM CET\";1.234,5e-3;1h 30m\r\n03/14/2026;99.9%;PT4H\r\n1772445600;'=1;04:00:00\r\n";

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damaged_bytes_give_values_in_range_or_a_reason(
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![
            prop::collection::vec(any::<u8>(), 0..3),
            "[-+.,:;\"eE%é 0-9\n]{0,4}".prop_map(String::into_bytes),
        ], 0..4_usize), 1..5),
    ) {
        let mut bytes = FILE.as_bytes().to_vec();
        for (at, new, removed) in edits {
            let at = at.index(bytes.len() - removed);
            bytes.splice(at..at + removed, new);
        }
        let text = decode(&bytes, "f.csv", None).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
        match Table::parse(&text, "f.csv", &[&["time"]], &[]) {
            Err(reason) => prop_assert!(reason.starts_with("f.csv")),
            Ok(table) => {
                let mark = table.decimal_mark(&[1, 2]);
                table.for_each_row(|row| {
                    for cell in row.iter().flat_map(|row| (0..3).map(|column| row.cell(column))) {
                        assert!(parse_stamp(cell, None).ok().is_none_or(|stamp| stamp.as_utc().unwrap().is_plausible()));
                        assert!(Decimal::parse_value(cell, mark).ok().is_none_or(f64::is_finite));
                        assert!(parse_hours(cell, mark).ok().is_none_or(|hours| hours.is_finite() && hours >= 0.0));
                    }
                });
            }
        }
    }
}
