//! Which neighbours become links.

use super::*;

fn routers<const N: usize>() -> [Agent; N] {
    let names = ["ams", "ber", "fra", "par"];
    std::array::from_fn(|at| Agent::with_ports(at as u8 + 1, names[at], &["east", "west", "eth0"]))
}

#[test]
fn a_stale_entry_is_no_link() {
    let [mut ams, mut ber, mut fra] = routers();
    cable(&mut ams, 1, &mut ber, 2);
    cable(&mut ams, 1, &mut fra, 2);
    let both = survey(&[&ams, &ber, &fra]);
    assert!(both.links.is_empty());
    assert_eq!(left_out(&both)[0], "ams east SeveralNeighbours ber+fra");

    ber.set(oids::IF_OPER_STATUS, &[2], 2);
    let unplugged = survey(&[&ams, &ber, &fra]);
    assert_eq!(links(&unplugged), ["ams east - fra west"]);
    assert_eq!(left_out(&unplugged), ["ber west Down ams"]);
}

#[test]
fn one_end_is_enough_unless_the_other_hears_somebody_else() {
    let [mut ams, mut ber, fra] = routers();
    ams.hear(1, &ber, 2);
    let quiet = survey(&[&ams, &ber]);
    assert_eq!(links(&quiet), ["ams east - ber west"]);
    assert_note(&quiet, "only one end", "ams east to ber west");
    assert_note(&quiet, "list no neighbours", "ber");

    ber.hear(2, &fra, 1);
    let contradicted = survey(&[&ams, &ber]);
    assert_eq!(
        left_out(&contradicted),
        ["ams east Unconfirmed ber", "ber west NotGiven fra"]
    );
}

#[test]
fn a_namesake_is_not_taken_for_a_given_device() {
    let [mut ams, mut ber] = routers();
    let mut customer = Agent::with_ports(77, "ber.customer.example", &["east", "west"]);
    ams.hear(1, &customer, 2);
    assert_eq!(
        left_out(&survey(&[&ams, &ber])),
        ["ams east Unconfirmed ber"]
    );

    // The name is enough once the other end agrees.
    ber.hear(2, &ams, 1);
    assert_eq!(links(&survey(&[&ams, &ber])), ["ams east - ber west"]);

    ber.rename("ber.example.net");
    customer.rename("ber.customer.example");
    assert!(survey(&[&ams, &ber]).links.is_empty());
}

#[test]
fn a_device_that_hides_its_lldp_tables_is_known_by_its_mac_addresses() {
    let [mut ams, mut ber] = routers();
    ber.set(ber.lldp.local, &[2, 0], ber.mac(3));
    ams.hear(1, &ber, 2);
    ber.clear(&[1, 0, 8802]);
    assert_eq!(links(&survey(&[&ams, &ber])), ["ams east - ber west"]);
}

#[test]
fn phones_hosts_strangers_and_loops_are_told_apart() {
    let mut ams = Agent::with_ports(1, "ams", &["p1", "p2", "p3", "p4", "p5"]);
    for (port, name, capabilities) in [(1, "phone", 0x24), (2, "server", 0x01), (3, "pe7", ROUTER)]
    {
        let other = Agent::with_ports(50 + port as u8, name, &["eth0"]);
        ams.list(&[0, port, 1], &other, 1, capabilities);
    }
    ams.hear(4, &ams.clone(), 5);
    assert_eq!(
        left_out(&survey(&[&ams])),
        [
            "ams p3 NotGiven pe7",
            "ams p4 Looped ams",
            "ams p1 Station phone",
            "ams p2 Station server"
        ]
    );
}

#[test]
fn a_management_switch_is_pointed_out_and_can_be_excluded() {
    let mut routers = routers::<4>();
    let mut switch = Agent::with_ports(9, "oob1.example.net", &["1", "2", "3", "4"]);
    for (port, router) in (1..).zip(&mut routers) {
        cable(router, 3, &mut switch, port);
    }
    let [mut ams, mut ber, fra, par] = routers;
    cable(&mut ams, 1, &mut ber, 2);
    let all = [&ams, &ber, &fra, &par, &switch];
    assert_note(
        &survey(&all),
        "neighbours of all the others",
        "oob1.example.net",
    );
    for pattern in ["OOB*", "oob1", "192.0.2.9", "*:eth0"] {
        let survey = survey_of(&all, &[pattern, "ams:nort"], &[]);
        assert_eq!(links(&survey), ["ams east - ber west"]);
        assert_note(&survey, "patterns fit no", "ams:nort");
    }
}

#[test]
fn a_management_port_is_no_path_unless_it_is_included() {
    let names = [
        "fxp0",
        "Mg0/RP0/CPU0/0",
        "Ma1",
        "mgmt0",
        "MEth0/0/1",
        "re0:mgmt-0",
        "me0",
    ];
    for name in names {
        let mut ams = Agent::with_ports(1, "ams", &[name]);
        let mut ber = Agent::with_ports(2, "ber", &["west"]);
        cable(&mut ams, 1, &mut ber, 1);
        assert_eq!(
            left_out(&survey(&[&ams, &ber]))[1],
            "ber west Management ams"
        );
        let pattern = format!("ams:{name}");
        assert_eq!(survey_of(&[&ams, &ber], &[], &[&pattern]).links.len(), 1);
    }
}

#[test]
fn ports_that_hear_a_management_port_have_no_link_between_them() {
    let [mut ams, mut ber] = routers();
    let mut fra = Agent::with_ports(3, "fra", &["fxp0"]);
    cable(&mut ams, 3, &mut ber, 3);
    cable(&mut ams, 3, &mut fra, 1);
    let survey = survey(&[&ams, &ber, &fra]);
    assert!(survey.links.is_empty());
    assert_eq!(left_out(&survey)[1], "ber eth0 Management ams");
}

#[test]
fn the_port_that_was_asked_is_for_management_if_it_is_on_a_lan() {
    for (mask, count) in [(0, 0), (252, 1)] {
        let [mut ams, mut ber] = routers();
        cable(&mut ams, 3, &mut ber, 3);
        ams.set(mib::IP_AD_ENT_IF_INDEX, &[192, 0, 2, 1], 3);
        ams.set(
            mib::IP_AD_ENT_NET_MASK,
            &[192, 0, 2, 1],
            [255, 255, 255, mask],
        );
        assert_eq!(survey(&[&ams, &ber]).links.len(), count);
    }
}

#[test]
fn a_device_that_is_given_twice_is_one_but_logical_systems_are_two() {
    let [mut ams, mut ber] = routers();
    cable(&mut ams, 1, &mut ber, 2);
    let mut again = ams.clone();
    again.number = 11;
    let twice = survey(&[&ams, &ber, &again]);
    assert_eq!(links(&twice), ["ams east - ber west"]);
    assert_note(&twice, "more than once", "ams");

    again.rename("ams-2");
    again.clear(again.lldp.remote);
    let logical = survey(&[&ams, &ber, &again]);
    assert_eq!(logical.devices.len(), 3);
    assert_eq!(links(&logical), ["ams east - ber west"]);
}

#[test]
fn a_sys_name_cannot_put_an_address_in_hosts() {
    for name in [
        "203.0.113.9",
        "[2001:db8::1]",
        "a;203.0.113.9",
        "a 203.0.113.9",
        "203.0.113.9.",
    ] {
        let survey = survey(&[&Agent::with_ports(1, name, &["east"])]);
        assert_eq!(survey.devices[0].name, None, "{name}");
    }
}
