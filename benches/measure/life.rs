//! Life fits on a large sample.

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

use crate::support::{Folder, assert_close, json, number};
use crate::tools::{median, timed};

/// A million units, half of them already in service when watching began, watched for two years.
pub fn fit() {
    let (mut rng, (scale, shape)) = (Pcg64Mcg::seed_from_u64(1), (40_000.0, 2.5));
    let mut rows = String::from("entry_hours,time_hours,failed\n");
    for _ in 0..1_000_000 {
        let entry = rng.random_range(-30_000.0..30_000.0_f64).max(0.0);
        let life =
            scale * ((entry / scale).powf(shape) + rng.sample::<f64, _>(Exp1)).powf(shape.recip());
        rows += &format!(
            "{entry:.3},{:.3},{}\n",
            life.min(entry + 17_520.0),
            u8::from(life < entry + 17_520.0)
        );
    }
    let folder = Folder::new();
    let file = folder.write("lives.csv", rows);
    for distribution in ["weibull", "lognormal"] {
        let runs: Vec<_> = (0..7)
            .map(|_| timed(|| json(&["fit", &file, "--distribution", distribution])))
            .collect();
        let (fit, whole) = (
            median(runs.iter().map(|run| number(&run.0["fit_seconds"]))),
            median(runs.iter().map(|run| run.1)),
        );
        println!(
            "{distribution}, with Wald and profile bounds: {fit:.3} s; {whole:.3} s with reading the file"
        );
        if distribution == "weibull" {
            assert_close(number(&runs[0].0["fits"][0]["parameters"][1]), shape, 0.01);
        }
    }
}
