//! The published models, from the examples that users can run. The values were recomputed by
//! enumeration or in closed form; each tolerance is half a unit of the last digit given.

use serde_json::Value;

use crate::support::{assert_close, by_id, json, number, project, stdout, text};

fn analyze(example: &str, flags: &[&str]) -> Value {
    let path = project(&format!("config/examples/{example}.toml"));
    json(&[&["analyze", "--config", text(&path)], flags].concat())["services"].take()
}

#[track_caller]
fn unavailability(services: &Value, id: &str) -> f64 {
    assert_eq!(by_id(services, id)["exact"], true);
    number(&by_id(services, id)["unavailability"])
}

#[track_caller]
fn assert_within(actual: f64, expected: f64, absolute: f64) {
    assert!(
        (actual - expected).abs() <= absolute,
        "{actual} is not {expected}"
    );
}

#[test]
fn the_four_node_mesh() {
    let mesh = analyze("mesh", &[]);
    assert_close(
        unavailability(&mesh, "all-terminal"),
        1.351_509_644_334_375e-8,
        1e-13,
    );
    assert_close(
        unavailability(&mesh, "two-terminal"),
        6.760_087_054_031_25e-9,
        1e-13,
    );
    assert_within(
        1.0 - unavailability(&mesh, "failing-nodes"),
        0.999_931_994_089_359_1,
        3e-16,
    );
    let directed = analyze("directed-mesh", &[]);
    assert_within(
        1.0 - unavailability(&directed, "packet-switches"),
        0.999_965_992_933_118_8,
        3e-16,
    );
    assert_within(
        1.0 - unavailability(&directed, "multiplexers"),
        0.999_799_991_386_049_6,
        3e-16,
    );
}

#[test]
fn equipment_from_its_parts() {
    let services = analyze("equipment", &[]);
    assert_within(
        unavailability(&services, "packet-switch"),
        3.078_176_8e-5,
        5e-13,
    );
    assert_within(
        unavailability(&services, "channel-bank"),
        3.561_003_1e-5,
        5e-13,
    );
    assert_within(
        unavailability(&services, "multiplexer"),
        1.633_023_4e-4,
        5e-12,
    );
}

#[test]
fn circuits_from_end_to_end() {
    let services = analyze("end-to-end", &[]);
    let table: [(&str, &[f64]); 10] = [
        ("1-modem", &[0.997_536_368, 0.997_404_689, 0.996_073_930]),
        ("1-dsu", &[0.997_907_590, 0.997_775_861, 0.996_444_607]),
        ("1-bank", &[0.997_883_645, 0.997_751_920, 0.996_420_698]),
        ("3-switched", &[0.997_436_617, 0.997_304_951]),
        ("4-modem", &[0.999_964_746, 0.999_832_746]),
        ("4-dsu", &[0.999_965_320, 0.999_833_321]),
        ("5-modem", &[0.999_997_375, 0.999_996_892]),
        ("5-dsu", &[0.999_998_548, 0.999_998_163]),
        ("6-dial", &[0.999_219_031, 0.999_087_129]),
        ("7-backup", &[0.999_250_943, 0.999_250_728]),
    ];
    for (model, availabilities) in table {
        for (core, &expected) in ["packet", "mux", "dedicated"].iter().zip(availabilities) {
            assert_within(
                1.0 - unavailability(&services, &format!("{model}-{core}")),
                expected,
                5e-10,
            );
        }
    }
}

#[test]
fn protected_rings_with_and_without_a_common_duct() {
    let services = analyze("rings/rings", &["--importance"]);
    for (kind, row) in [
        (
            "20km",
            [
                3.334_279e-6,
                3.945_487e-6,
                4.743_875e-6,
                5.729_271e-6,
                6.901_502e-6,
            ],
        ),
        (
            "30km",
            [
                4.044_911e-6,
                5.230_993e-6,
                6.772_787e-6,
                8.669_840e-6,
                1.092_170e-5,
            ],
        ),
        (
            "20km-duct",
            [
                1.638_424e-5,
                1.699_544e-5,
                1.779_381e-5,
                1.877_920e-5,
                1.995_141e-5,
            ],
        ),
        (
            "30km-duct",
            [
                1.709_486e-5,
                1.828_092e-5,
                1.982_270e-5,
                2.171_973e-5,
                2.397_156e-5,
            ],
        ),
    ] {
        for (nodes, expected) in [6, 8, 10, 12, 14].into_iter().zip(row) {
            let half_unit = if expected < 1e-5 { 5e-13 } else { 5e-12 };
            assert_within(
                unavailability(&services, &format!("{nodes}x{kind}")),
                expected,
                half_unit,
            );
        }
    }
    // To first order, a way round has three spans and two transit nodes, and both ways must fail.
    let (cables, nodes) = (3.0 * 20.0 * 1.163e-5, 2.0 * 7.385e-5);
    let shares = by_id(&services, "6x20km")["class_shares"]
        .as_array()
        .unwrap();
    assert_eq!(shares[1]["class"], "span-20km");
    assert_close(
        number(&shares[1]["share"]),
        cables * (cables + nodes) / 3.334_279e-6,
        2e-3,
    );
}

#[test]
fn fibre_cuts_as_a_rate_for_each_kilometre() {
    let km_hours = (795.135_f64 * 6.0 * 8760.0).to_string();
    assert_within(
        number(&json(&["rate", "--failures", "29", "--exposure", &km_hours])["rate"]) * 1e9,
        693.908,
        5e-4,
    );
}

#[test]
fn capacity_over_shared_and_over_independent_lines() {
    for (example, row) in [
        (
            "capacity-independent",
            [
                0.998_610_205_847,
                0.971_026_807_581,
                0.781_515_995_438,
                0.288_748_307_480,
            ],
        ),
        (
            "capacity",
            [
                0.956_675_178_578,
                0.934_627_724_472,
                0.645_368_874_400,
                0.445_591_887_672,
            ],
        ),
    ] {
        let services = analyze(example, &["--demand-curve"]);
        let curve = by_id(&services, "demand-4")["demand_curve"]
            .as_array()
            .unwrap();
        assert_eq!(curve.len(), 4);
        for ((demand, expected), level) in [4, 8, 12, 16].into_iter().zip(row).zip(curve) {
            assert_within(
                1.0 - unavailability(&services, &format!("demand-{demand}")),
                expected,
                5e-13,
            );
            assert_eq!(level["demand"], f64::from(demand));
            assert_within(1.0 - number(&level["unavailability"]), expected, 5e-13);
        }
    }
}

#[test]
fn the_campus_has_the_papers_single_points_of_failure() {
    let services = analyze("campus", &[]);
    let points = by_id(&services, "campus")["single_points_of_failure"]
        .as_array()
        .unwrap();
    let has = |start: &str| {
        points
            .iter()
            .any(|point| point.as_str().unwrap().starts_with(start))
    };
    assert!(
        [
            "router-1/",
            "router-2/",
            "hub",
            "east-2/",
            "token-ring/jabbering"
        ]
        .into_iter()
        .all(has)
    );
    assert!(
        !["west-1", "west-2", "east-1", "router-1/power"]
            .into_iter()
            .any(has)
    );
}

#[test]
fn paths_within_a_latency_objective() {
    let services = analyze("latency", &["--cut-sets", "100", "--path-sets", "100"]);
    assert_within(
        unavailability(&services, "8-shortest"),
        0.020_826_935_684_83,
        5e-15,
    );
    assert_within(
        unavailability(&services, "within-12.5ms"),
        0.022_369_556_561_41,
        5e-15,
    );
    let mut by_size = [0; 9];
    for set in by_id(&services, "8-shortest")["cut_sets"]
        .as_array()
        .unwrap()
    {
        by_size[set["elements"].as_array().unwrap().len()] += 1;
    }
    assert_eq!(by_size, [0, 0, 2, 1, 0, 3, 11, 13, 5]);
    assert_eq!(
        by_id(&services, "within-12.5ms")["path_sets"]
            .as_array()
            .unwrap()
            .len(),
        8
    );
}

#[test]
fn a_shared_duct_is_named_with_its_cost() {
    let path = project("config/ninesd.toml");
    let report = stdout(&["analyze", "--config", text(&path)]);
    // 1e-5 of a year, less the time in which the service is down anyway.
    assert!(
        report.contains("the routes of bank share duct-7, which costs 5.26 minutes a year"),
        "{report}"
    );
    assert!(stdout(&["check", "--config", text(&path)]).contains("valid"));
}

#[test]
fn protected_paths_are_warned_of_only_what_they_share_on_the_way() {
    let config = crate::support::Folder::new();
    let config = config.write(
        "c.toml",
        r#"class = [{ id = "c", availability = 0.999 }]
           node = [{ id = "a", class = "c" }, { id = "m", class = "c" }, { id = "z", class = "c" }]
           link = [{ id = "1", a = "a", b = "m", class = "c" }, { id = "2", a = "a", b = "m", class = "c" },
                   { a = "m", b = "z", class = "c" }, { a = "m", b = "y" }, { a = "y", b = "z" }, { a = "a", b = "z", class = "c" }]
           service = [{ id = "shared", up_when = { any = [{ path = ["a", "1", "m", "z"] }, { path = ["a", "2", "m", "y", "z"] }] } },
                      { id = "diverse", up_when = { any = [{ path = ["a", "m", "z"] }, { path = ["a", "z"] }] } }]"#,
    );
    let services = &json(&["analyze", "--config", &config])["services"];
    let risks = |id| {
        by_id(services, id)["shared_risks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|risk| risk["element"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(risks("shared"), ["m"]);
    assert!(risks("diverse").is_empty());
}

#[test]
fn past_the_budget_the_figure_is_marked_as_bounds() {
    let path = project("config/examples/mesh.toml");
    let args = ["analyze", "--config", text(&path), "--max-states", "3"];
    let found = by_id(&json(&args)["services"], "all-terminal").clone();
    assert_eq!(found["exact"], false);
    assert!((number(&found["lower"])..number(&found["upper"])).contains(&1.351_509_644_334_375e-8));
    assert!(stdout(&args).contains("(bounds)"));
}
