//! Hints for mistyped names.

/// Text longer than this is not taken for a mistyped name, because comparing it would be slow.
const LONGEST_NAME: usize = 128;

/// `; did you mean "x"?` for the nearest of `known`, or nothing if none is near.
pub fn did_you_mean<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    if given.len() > LONGEST_NAME {
        return String::new();
    }
    let given = given.to_lowercase();
    let allowed = (given.chars().count() / 3).clamp(1, 3);
    known
        .into_iter()
        .filter_map(|name| {
            let lower = name.to_lowercase();
            let near = name.len().abs_diff(given.len()) <= allowed;
            let distance = near.then(|| strsim::osa_distance(&given, &lower));
            let shortened = given.len() >= 4 && lower.starts_with(&given);
            let distance = distance.filter(|&distance| distance <= allowed);
            Some((distance.or(shortened.then_some(allowed + 1))?, name))
        })
        .min()
        .map_or_else(String::new, |(_, name)| format!("; did you mean {name:?}?"))
}
