//! `ninesd demo`.

use crate::support::{Daemon, Folder, Process, command, eventually};

pub fn start() -> Daemon {
    let folder = Folder::new();
    let process = Process::start(
        command().arg("demo").env("TMPDIR", folder.path("")),
        folder.path("log"),
    );
    process.logged("Faults now arrive by syslog on ");
    Daemon { process, folder }
}

#[test]
fn the_demo_has_history_then_live_faults_and_leaves_nothing_behind() {
    let mut demo = start();
    let status = demo.json(&["status"]);
    assert!(
        status["services"]
            .as_array()
            .unwrap()
            .iter()
            .all(|service| service["exact"] == true && service["breach_probability"].is_f64())
    );
    assert_eq!(demo.element("moss-nettle")["estimate"]["lemon"], true);
    assert!(
        demo.metric("ninesd_replacement_age_seconds{class=\"optic\"}")
            .is_some()
    );
    eventually("a live fault", || {
        demo.metric("ninesd_service_alert{service=\"hospital\",kind=\"protection_lost\"")
    });
    assert!(demo.metric("ninesd_syslog_messages_total") >= Some(2.0));

    demo.process.signal("INT");
    assert!(demo.process.wait().success());
    assert_eq!(std::fs::read_dir(demo.folder.path("")).unwrap().count(), 1);
}
