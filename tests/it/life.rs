//! The calculators against values that were computed to 40 digits.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;

use crate::support::{Folder, assert_close, json, number, project, refusal, rows, text};

type Row = HashMap<String, String>;

fn table(name: &str) -> Vec<Row> {
    rows(&project(&format!("tests/data/life/{name}.csv")))
}

/// Compares each column with the JSON at its pointer. An empty cell must be null there.
#[track_caller]
fn assert_row(found: &Value, row: &Row, pairs: &[(&str, &str)]) {
    for &(column, pointer) in pairs {
        let found = found.pointer(pointer).unwrap_or(&Value::Null);
        match row[column].parse::<f64>() {
            Ok(expected) => assert_close(number(found), expected, 1e-6),
            Err(_) => assert!(found.is_null(), "{column} is {found} in {row:?}"),
        }
    }
}

/// Checks `ninesd fit` against the rows of `fits.csv` whose data sets are in `folder`, and counts
/// them.
pub fn check_fits(folder: &Path) -> usize {
    let mut expected = rows(&folder.join("fits.csv"));
    expected.retain(|row| folder.join(format!("{}.csv", row["dataset"])).exists());
    for row in &expected {
        let fits = json(&[
            "fit",
            text(&folder.join(format!("{}.csv", row["dataset"]))),
            "--distribution",
            &row["dist"],
        ]);
        let fit = &fits["fits"][0];
        assert_eq!(
            (fit["parameters"].is_null(), fit["reason"].is_string()),
            (row["status"] != "ok", row["status"] != "ok")
        );
        let pairs = [
            ("p1", "/parameters/0"),
            ("p1_lo", "/bounds/0/lower"),
            ("p1_hi", "/bounds/0/upper"),
            ("p2", "/parameters/1"),
            ("p2_lo", "/bounds/1/lower"),
            ("p2_hi", "/bounds/1/upper"),
            ("p2_profile_lo", "/profile_bounds/lower"),
            ("p2_profile_hi", "/profile_bounds/upper"),
            ("loglik", "/log_likelihood"),
            ("aicc", "/aicc"),
        ];
        assert_row(fit, row, &pairs);
    }
    expected.len()
}

#[test]
fn fits_to_the_seeded_samples() {
    assert_eq!(check_fits(&project("tests/data/life")), 21);
}

#[test]
fn replacement_ages() {
    for row in table("replacement") {
        let (flag, life) = (
            format!("--{}", row["dist"]),
            format!("{},{}", row["p1"], row["p2"]),
        );
        let mut args = vec![
            "replace",
            &flag,
            &life,
            "--planned-cost",
            &row["cost_pm"],
            "--failure-cost",
            &row["cost_cm"],
        ];
        args.extend((row["q"] == "1").then_some("--minimal-repair"));
        let found = json(&args);
        assert_row(&found, &row, &[("cost_per_hour", "/cost_per_hour")]);
        if row["optimum"] == "finite" {
            let pairs = [
                ("t_opt_hours", "/optimal_hours"),
                (
                    "run_to_failure_cost_per_hour",
                    "/run_to_failure_cost_per_hour",
                ),
                ("saving_fraction", "/saving_fraction"),
            ];
            assert_row(&found, &row, &pairs);
        } else {
            assert!(
                found["optimal_hours"].is_null() && found["reason"].is_string(),
                "{row:?}"
            );
        }
    }
}

#[test]
fn rate_bounds() {
    for row in table("rate_bounds") {
        let found = json(&[
            "rate",
            "--failures",
            &row["failures"],
            "--exposure",
            &row["exposure_hours"],
            "--confidence",
            &row["confidence"],
        ]);
        let pairs = [
            ("rate_mle", "/rate"),
            ("garwood_lo", "/garwood/lower"),
            ("garwood_hi", "/garwood/upper"),
            ("one_sided_hi", "/one_sided_upper"),
            ("jeffreys_mean", "/jeffreys_mean"),
            ("jeffreys_lo", "/jeffreys/lower"),
            ("jeffreys_hi", "/jeffreys/upper"),
        ];
        assert_row(&found, &row, &pairs);
    }
}

#[test]
fn trend_tests() {
    for row in table("trend") {
        let mut args: Vec<&str> = ["trend"]
            .into_iter()
            .chain(row["failure_times_hours"].split(' '))
            .collect();
        args.extend(
            ["--end", &row["end_hours"]]
                .into_iter()
                .filter(|_| row["termination"] == "time"),
        );
        let pairs = [
            ("laplace_u", "/laplace_u"),
            ("laplace_p", "/laplace_p"),
            ("crow_beta", "/crow_beta"),
            ("crow_lambda", "/crow_lambda"),
            ("crow_beta_unbiased", "/crow_beta_unbiased"),
            ("milhdbk_chi2", "/chi_squared"),
            ("milhdbk_df", "/degrees_of_freedom"),
            ("milhdbk_p", "/crow_p"),
        ];
        assert_row(&json(&args), &row, &pairs);
    }
}

#[test]
fn bad_life_data_is_refused_with_its_line() {
    let folder = Folder::new();
    for (content, expected) in [
        (
            "entry_hours,time_hours,failed\n0,5,1\n9,5,1\n",
            ":3: time_hours: 5 is before the entry",
        ),
        (
            "time_hours,failed\n5,maybe\n",
            ":2: failed: \"maybe\" is not a flag",
        ),
        (
            "time_hours;failed\n1.500;1\n",
            ":2: time_hours: \"1.500\" is ambiguous",
        ),
        (
            "entyr_hours,time_hours,failed\n1,5,1\n",
            "did you mean \"entry_hours\"",
        ),
    ] {
        let message = refusal(&["fit", &folder.write("lives.csv", content)]);
        assert!(message.contains(expected), "{message}");
    }
}
