//! The web page without a browser, and which elements have metrics.

use serde_json::Value;

use crate::support::{Daemon, RING, get};

#[test]
fn every_view_has_a_page_and_json_in_which_text_stays_text() {
    let hostile = r#"component = [{ id = "<img src=x>", class = "fibre", labels = { site = "\"><img src=x>" } }]"#;
    let daemon = Daemon::start(&format!("{RING}{hostile}"));
    daemon.udp("<187>7: ams: %LINK-3-UPDOWN: Interface <img/src=x>, changed state to down");
    daemon.json(&["send", "<img src=x>", "down", "--cause", "<img src=x>"]);
    daemon.await_metric("ninesd_unmatched_reports", 1.0);
    daemon.json(&["status"]);
    assert_eq!(daemon.metric(r#"ninesd_element_info{element="<img src=x>",kind="component",class="fibre",site="\"><img"#), Some(1.0));
    let address = daemon.address("http");
    for view in [
        "overview",
        "map?service=bank",
        "service?id=bank",
        "elements?q=%3Cimg",
        "element?id=%3Cimg%20src%3Dx%3E",
        "classes",
        "class?id=fibre",
        "sources",
        "review",
    ] {
        let (status, page) = get(address, &format!("/{view}")).unwrap();
        assert!(
            status == 200 && !page.contains("<img") && !page.contains("NaN"),
            "{view}: {page}"
        );
        let (status, data) = get(address, &format!("/api/v1/{view}")).unwrap();
        assert!(
            status == 200 && serde_json::from_str::<Value>(&data).unwrap().is_object(),
            "{view}: {data}"
        );
    }
    let (status, page) = get(address, "/service?id=bnak").unwrap();
    assert!(status == 404 && page.contains("did you mean"));
    assert_eq!(
        get(address, "/elements?page=18446744073709551615")
            .unwrap()
            .0,
        200
    );
}

#[test]
fn element_series_can_be_narrowed_by_class() {
    let daemon = Daemon::start(&format!(
        "{RING}metrics = {{ element_classes = [\"fibre\"] }}"
    ));
    daemon.await_metric("ninesd_element_info", 4.0);
    assert_eq!(daemon.metric("ninesd_element_up{element=\"ams\""), None);
}
