//! The Debian package, and the systemd unit in it.

use std::process::Command;

use super::succeed;
use crate::support::{Daemon, Folder, Process, json, project, text};

#[test]
#[ignore = "needs Debian's prometheus and prometheus-alertmanager"]
fn the_configs_for_containers_are_valid() {
    let folder = Folder::new();
    let manifest = std::fs::read_to_string(project("deploy/kubernetes/ninesd.yml")).unwrap();
    let embedded = manifest
        .split_once("ninesd.toml: |")
        .unwrap()
        .1
        .split_once("---")
        .unwrap()
        .0;
    for config in [
        &folder.write("ninesd.toml", embedded),
        text(&project("deploy/docker/ninesd.toml")),
    ] {
        assert_eq!(
            json(&["check", "--config", config])["data_dir"],
            "/var/lib/ninesd"
        );
    }
    let docker = project("deploy/docker");
    succeed(
        Command::new("promtool")
            .args(["check", "config", "--syntax-only", "prometheus.yml"])
            .current_dir(&docker),
    );
    succeed(
        Command::new("amtool")
            .args(["check-config", "alertmanager.yml"])
            .current_dir(&docker),
    );
}

/// Installs under a root of its own, so the machine stays as it is.
#[test]
#[ignore = "needs dpkg and systemd"]
fn the_debian_package_installs_and_runs() {
    let folder = Folder::new();
    let package = succeed(
        Command::new(project("deploy/debian/build.sh"))
            .args([env!("CARGO_BIN_EXE_ninesd"), &folder.path("")]),
    );
    for made in ["root/var/lib/dpkg", "root/etc"] {
        std::fs::create_dir_all(folder.path(made)).unwrap();
    }
    let mut install = Command::new("fakeroot");
    install.args([
        "dpkg",
        "--force-depends,script-chrootless,not-root,bad-path",
        "--log=/dev/null",
        "--root",
        &folder.path("root"),
    ]);
    succeed(install.args(["--install", package.trim()]));
    let read = |path: &str| std::fs::read_to_string(folder.path(&format!("root/{path}"))).unwrap();
    assert!(
        read("etc/passwd").contains("ninesd:")
            && read("usr/share/bash-completion/completions/ninesd").contains("what-if")
    );
    assert!(std::fs::exists(folder.path("root/usr/share/man/man1/ninesd-run.1.gz")).unwrap());

    let binary = folder.path("root/usr/bin/ninesd");
    let unit = folder.write(
        "ninesd.service",
        read("usr/lib/systemd/system/ninesd.service").replace("/usr/bin/ninesd", &binary),
    );
    let verdict = Command::new("systemd-analyze")
        .args(["verify", "--man=no", &unit])
        .output()
        .unwrap();
    assert!(
        verdict.status.success() && !String::from_utf8_lossy(&verdict.stderr).contains("ninesd"),
        "{verdict:?}"
    );

    let mut config =
        read("etc/ninesd/ninesd.toml").replace("/var/lib/ninesd", &folder.path("data"));
    config = [":50051", ":9839", ":5514"]
        .iter()
        .fold(config, |config, port| config.replace(port, ":0"));
    let mut run = Command::new(binary);
    run.args(["run", "--config", &folder.write("ninesd.toml", config)]);
    let daemon = Daemon {
        process: Process::start(&mut run, folder.path("log")),
        folder,
    };
    daemon.udp(crate::daemon::cisco("r1", "Te0/1", "down"));
    daemon.await_metric("ninesd_element_failures", 1.0);
}
