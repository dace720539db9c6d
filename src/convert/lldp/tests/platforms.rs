//! The ways in which platforms number, name and group their ports.

use proptest::prelude::*;

use super::*;

fn peer() -> Agent {
    Agent::with_ports(9, "zrh", &["Te0/1", "Te0/2"])
}

/// The links of `agent`, once its LLDP port `port` is cabled to a plain peer.
fn links_on(mut agent: Agent, port: u32) -> Vec<String> {
    let mut peer = peer();
    cable(&mut agent, port, &mut peer, 1);
    links(&survey(&[&agent, &peer]))
}

#[test]
fn a_name_counts_for_more_than_a_number_that_happens_to_be_an_if_index() {
    let mut agent = Agent::new(1, "ams");
    agent.interface(1, "Gi0/9", ETHERNET);
    agent.interface(10101, "Gi0/1", ETHERNET);
    agent.advertise(1, "GigabitEthernet0/1", "to Zurich");
    assert_eq!(links_on(agent, 1), ["ams Gi0/1 - zrh Te0/1"]);
}

#[test]
fn junos_gives_the_if_index_of_a_unit_as_text_and_any_description() {
    let mut agent = Agent::new(1, "ams");
    agent.interface(513, "xe-0/0/0", ETHERNET);
    agent.interface(514, "xe-0/0/1", ETHERNET);
    agent.interface(600, "xe-0/0/0.0", VIRTUAL);
    agent.advertise(600, "600", "xe-0/0/1");
    agent.advertise(514, "514", "");
    // Its bridge ports have numbers from the same range.
    agent.set(mib::BASE_PORT_IF_INDEX, &[600], 514);
    assert_eq!(links_on(agent, 600), ["ams xe-0/0/0 - zrh Te0/1"]);
}

#[test]
fn a_port_is_found_by_its_mac_address_in_any_form_or_by_its_alias() {
    let raw = Agent::new(1, "ams").mac(7);
    for id in [
        raw,
        "2:0:0:1:0:7".into(),
        "0200.0001.0007".into(),
        "to Zurich".into(),
    ] {
        let mut agent = Agent::new(1, "ams");
        agent.interface(3, "swp3", ETHERNET);
        agent.interface(7, "swp7", ETHERNET);
        agent.lag(20, "bond0", &[]);
        agent.set(mib::IF_PHYS_ADDRESS, &[20], agent.mac(7));
        agent.set(mib::IF_ALIAS, &[7], "to Zurich");
        agent.set(agent.lldp.local, &[7, 1, 2, 3], 1);
        agent.advertise(3, id, "");
        assert_eq!(links_on(agent, 3), ["ams swp7 - zrh Te0/1"]);
    }
}

#[test]
fn a_bridge_port_is_followed_unless_the_if_index_fits_as_well() {
    let switch = |indexes: [u32; 2], id: &str| {
        let mut agent = Agent::new(1, "ams");
        for (port, index) in (1..).zip(indexes) {
            agent.interface(index, &format!("1/{port}"), ETHERNET);
            agent.set(mib::BASE_PORT_IF_INDEX, &[port], index.cast_signed());
        }
        agent.advertise(1, id, "");
        agent
    };
    assert_eq!(
        links_on(switch([1001, 1002], "1"), 1),
        ["ams 1/1 - zrh Te0/1"]
    );
    assert_eq!(
        links_on(switch([1001, 1002], "1001"), 1),
        ["ams 1/1 - zrh Te0/1"]
    );

    let (mut crossed, mut peer) = (switch([2, 1], "1"), peer());
    cable(&mut crossed, 1, &mut peer, 1);
    let survey = survey(&[&crossed, &peer]);
    assert!(survey.links.is_empty());
    assert_eq!(left_out(&survey), ["zrh Te0/1 UnknownFarPort ams"]);
    assert_note(&survey, "ports that fit none", "ams");
}

#[test]
fn the_newer_mib_and_nokias_are_indexed_by_interface() {
    for lldp in &LLDP_MIBS[1..] {
        let mut agent = Agent::with_mib(1, "ams", lldp);
        agent.interface(35_684_352, "1/1/1", ETHERNET);
        agent.advertise(35_684_352, "35684352", "1/1/1, 10-Gig Ethernet");
        let mut peer = peer();
        cable(&mut agent, 35_684_352, &mut peer, 1);
        agent.clear(&[lldp.local, &[7]].concat());
        let survey = survey(&[&agent, &peer]);
        assert_eq!(links(&survey), ["ams 1/1/1 - zrh Te0/1"]);
        assert!(survey.links[0].is_mutual);
    }
}

#[test]
fn a_row_may_lack_its_time_mark_or_come_once_for_each() {
    for rows in [&[&[1, 5][..]][..], &[&[0, 1, 5], &[400, 1, 5]]] {
        let (mut agent, peer) = (Agent::with_ports(1, "ams", &["east"]), peer());
        for row in rows {
            agent.list(row, &peer, 2, ROUTER);
        }
        let survey = survey(&[&agent, &peer]);
        assert_eq!(survey.devices[0].lldp.neighbours.len(), 1);
        assert_eq!(links(&survey), ["ams east - zrh Te0/2"]);
    }
}

#[test]
fn ports_that_share_one_mac_address_pair_only_if_there_is_one_way_to() {
    let [mut a, mut b] = [(1, "ams"), (2, "ber")].map(|(number, name)| {
        let mut agent = Agent::with_ports(number, name, &["p1", "p2"]);
        for port in [1, 2] {
            agent.set(mib::IF_PHYS_ADDRESS, &[port], agent.mac(0));
            agent.advertise(port, agent.mac(0), "");
        }
        agent
    });
    cable(&mut a, 1, &mut b, 2);
    assert_eq!(links(&survey(&[&a, &b])), ["ams p1 - ber p2"]);
    cable(&mut a, 2, &mut b, 1);
    let survey = survey(&[&a, &b]);
    assert!(survey.links.is_empty());
    assert_eq!(left_out(&survey)[0], "ams p1 UnknownFarPort ber");
}

#[test]
fn lags_come_from_the_lag_mib_or_the_stack_and_are_not_links_twice() {
    let mut junos = Agent::with_ports(1, "ams", &["et-0/0/0", "et-0/0/1"]);
    junos.interface(10, "ae0", LAG);
    junos.interface(11, "ae0.0", LAG);
    for (unit, name) in [(21, "et-0/0/0.0"), (22, "et-0/0/1.0")] {
        junos.interface(unit, name, VIRTUAL);
        junos.set(mib::IF_STACK_STATUS, &[11, unit], 1);
    }
    junos.set(mib::IF_STACK_STATUS, &[11, 10], 1);
    junos.advertise(10, "ae0", "");
    let mut ios = Agent::with_ports(9, "zrh", &["Te0/1", "Te0/2", "Te0/3"]);
    ios.interface(5001, "Po1", VIRTUAL);
    ios.advertise(5001, "Po1", "");
    for (member, lag) in [(1, 5001), (2, 5001), (3, 3)] {
        ios.set(mib::SELECTED_AGG_ID, &[member], lag);
        ios.set(mib::ATTACHED_AGG_ID, &[member], 0);
    }
    for (near, far) in [(1, 2), (2, 1), (10, 5001)] {
        cable(&mut junos, near, &mut ios, far);
    }
    assert_eq!(
        links(&survey(&[&junos, &ios])),
        [
            "ams et-0/0/0 in ae0 - zrh Te0/2 in Po1",
            "ams et-0/0/1 in ae0 - zrh Te0/1 in Po1"
        ]
    );
}

#[test]
fn vlans_on_a_cable_are_not_more_cables() {
    let [mut a, mut b] = [(1, "ams"), (2, "ber")].map(|(number, name)| {
        let mut agent = Agent::with_ports(number, name, &["sfp1", "sfp1.100", "vlan7"]);
        agent.set(mib::IF_TYPE, &[3], 135);
        agent
    });
    for port in 1..=3 {
        cable(&mut a, port, &mut b, port);
    }
    let survey = survey(&[&a, &b]);
    assert_eq!(links(&survey), ["ams sfp1 - ber sfp1"]);
    assert_eq!(left_out(&survey)[0], "ams vlan7 Virtual ber");
}

#[test]
fn a_name_that_is_shared_or_cannot_be_listed_gives_way() {
    for (name, description, expected) in [
        ("port", "Unit 2 Port 1", "Unit 2 Port 1"),
        ("a;b", "1/1/1, Ethernet", "ifIndex.2"),
        ("\u{1b}[2J", "-", "ifIndex.2"),
    ] {
        let mut agent = Agent::with_ports(1, "ams", &["port"]);
        agent.interface(2, name, ETHERNET);
        agent.set(oids::IF_DESCR, &[2], description);
        agent.advertise(2, agent.mac(2), "");
        assert_eq!(links_on(agent, 2), [format!("ams {expected} - zrh Te0/1")]);
    }
}

#[test]
fn sonics_eth0_is_not_its_ethernet0() {
    let (mut agent, mut peer) = (Agent::with_ports(1, "ams", &["eth0", "Ethernet0"]), peer());
    cable(&mut agent, 1, &mut peer, 1);
    cable(&mut agent, 2, &mut peer, 2);
    let survey = survey_of(&[&agent, &peer], &["*:eth0"], &[]);
    assert_eq!(links(&survey), ["ams Ethernet0 - zrh Te0/2"]);
}

fn any_value() -> impl Strategy<Value = Value> {
    let names = [
        "",
        "0",
        "1",
        "ae0",
        "ae0.0",
        "ae0.0.1",
        "ifIndex.1",
        "Te0/1",
        "ams",
        "=1+1",
        "#",
    ];
    prop_oneof![
        (-1..12).prop_map(|number: i32| Value::from(number)),
        prop::sample::select(names.to_vec()).prop_map(Value::from),
        prop::collection::vec(any::<u8>(), 0..8).prop_map(|bytes| Value::from(&bytes[..])),
    ]
}

proptest! {
    #![proptest_config(crate::testing::seeded(256))]

    #[test]
    fn damaged_tables_still_give_an_inventory_that_loads_and_agrees_with_them(
        damage in prop::collection::vec((any::<prop::sample::Index>(), 0..4, any_value()), 0..12),
    ) {
        let (mut agent, mut peer) = (Agent::with_ports(1, "ams", &["e1", "e2"]), peer());
        agent.lag(10, "ae0", &[1, 2]);
        cable(&mut agent, 1, &mut peer, 1);
        cable(&mut agent, 2, &mut peer, 2);
        let oids = Vec::from_iter(agent.mib.0.keys().cloned());
        for (at, how, value) in damage {
            let oid = at.get(&oids);
            match how {
                0 => agent.clear(oid),
                1 => agent.set(&oid[..oid.len() - 1], &[], value),
                _ => agent.set(oid, &[], value),
            }
        }
        let survey = survey(&[&agent, &peer]);
        let inventory = comparing::Inventory::first(&survey);
        prop_assert_eq!(inventory.differences(&survey), [""; 0]);
        prop_assert_eq!(inventory.compare(&survey).confirmed, survey.links.len());
    }
}
