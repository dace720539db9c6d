//! Writing an inventory, comparing it, and mending it.

use proptest::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::convert::Destination;
use crate::convert::lldp::{Comparison, InventoryFiles};
use crate::model::{Network, Time};

const NOW: &str = "2026-03-01T12:00:00Z";
const NODES: &str = "id,hosts\nams,192.0.2.1\nber,192.0.2.2\nfra,192.0.2.3\n";

fn now() -> Time {
    NOW.parse::<jiff::Timestamp>().unwrap().into()
}

pub struct Inventory(TempDir);

impl Inventory {
    fn new(nodes: &str, links: &str) -> Self {
        let inventory = Self(tempfile::tempdir().unwrap());
        inventory.write("nodes.csv", nodes);
        inventory.write("links.csv", links);
        inventory
    }

    pub fn first(survey: &Survey) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut comparison = Comparison::new(survey, &Network::default(), now());
        let destination = Destination::new(folder.path(), false).unwrap();
        destination.write(&mut comparison.additions).unwrap();
        Self(folder)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn files(&self) -> InventoryFiles {
        let config = self.0.path().join("ninesd.toml");
        InventoryFiles::new(self.0.path(), config.exists().then_some(&config))
    }

    pub fn compare(&self, survey: &Survey) -> Comparison {
        Comparison::new(survey, &self.files().network().unwrap(), now())
    }

    pub fn differences(&self, survey: &Survey) -> Vec<String> {
        let differences = self.compare(survey).differences.into_iter();
        differences
            .map(|found| format!("{} {}", found.change.name(), found.id))
            .collect()
    }

    fn update(&self, survey: &Survey) -> anyhow::Result<()> {
        self.files()
            .update(survey, &mut self.compare(survey), now())
    }
}

fn routers() -> [Agent; 3] {
    [(1, "ams"), (2, "ber"), (3, "fra")]
        .map(|(number, name)| Agent::with_ports(number, name, &["e1", "e2", "e3", "e4"]))
}

#[test]
fn a_first_inventory_has_readable_ids_whatever_the_order() {
    let [mut ams, mut ber, mut fra] = routers();
    ams.rename("ams-re0.example.net");
    fra.rename("=fra");
    ams.lag(10, "ae0", &[1, 2]);
    ber.lag(10, "Po1", &[1]);
    fra.lag(10, "Po1", &[1]);
    cable(&mut ams, 1, &mut ber, 1);
    cable(&mut ams, 2, &mut fra, 1);
    cable(&mut ber, 4, &mut fra, 4);
    for agents in [[&ams, &ber, &fra], [&fra, &ber, &ams]] {
        let survey = survey(&agents);
        assert_note(&survey, "several devices", "ams-re0.example.net ae0");
        let inventory = Inventory::first(&survey);
        assert_eq!(
            inventory.text("nodes.csv"),
            "id,hosts\n'=fra,'=fra;192.0.2.3\nams,ams-re0.example.net;192.0.2.1\nber,ber;192.0.2.2\n"
        );
        assert_eq!(
            inventory.text("links.csv"),
            "id,a,b,a_interface,b_interface,bundle,a_lag,b_lag\n\
             '=fra-ams:Po1:ae0/e1,'=fra,ams,e1,e2,'=fra-ams:Po1:ae0,Po1,ae0\n\
             '=fra:e4--ber:e4,'=fra,ber,e4,e4,,,\n\
             ams-ber:ae0:Po1/e1,ams,ber,e1,e1,ams-ber:ae0:Po1,ae0,Po1\n"
        );
        assert_eq!(inventory.compare(&survey).confirmed, 3);
    }
}

#[test]
fn namesakes_get_ids_of_their_own_and_keep_them() {
    let names = [
        "r1.ams.example.net",
        "r1.fra.example.net",
        "switch",
        "switch",
    ];
    let agents = Vec::from_iter(
        (1..)
            .zip(names)
            .map(|(at, name)| Agent::with_ports(at, name, &["e1"])),
    );
    let all = survey(&Vec::from_iter(&agents));
    let ids = |inventory: &Inventory| {
        let text = inventory.text("nodes.csv");
        Vec::from_iter(
            text.lines()
                .skip(1)
                .map(|line| line.split(',').next().unwrap()),
        )
        .join(" ")
    };
    let at_once = Inventory::first(&all);
    assert_eq!(
        ids(&at_once),
        "r1.ams.example.net r1.fra.example.net switch@192.0.2.3 switch@192.0.2.4"
    );
    assert_eq!(at_once.differences(&all), [""; 0]);

    let in_turn = Inventory::first(&survey(&[&agents[0], &agents[2]]));
    assert_eq!(
        in_turn.differences(&survey(&[&agents[1]])),
        ["new r1.fra.example.net"]
    );
    in_turn.update(&all).unwrap();
    assert_eq!(
        ids(&in_turn),
        "r1 switch r1.fra.example.net switch@192.0.2.4"
    );
}

#[test]
fn what_is_down_silent_or_unread_is_unseen_and_never_missing() {
    let [mut ams, mut ber, mut fra] = routers();
    ams.set(oids::IF_OPER_STATUS, &[1], 2);
    ber.set(oids::IF_ADMIN_STATUS, &[1], 2);
    ams.hear(3, &fra, 3);
    fra.clear(&[]);
    let inventory = Inventory::new(
        NODES,
        "id,a,b,a_interface,b_interface\ncut,ams,ber,e1,e1\nleased,ams,ber,e2,e9\nfar,ams,fra,e3,e3\n",
    );
    let comparison = inventory.compare(&survey(&[&ams, &ber, &fra]));
    assert!(comparison.differences.is_empty());
    let unseen = comparison
        .unseen
        .iter()
        .map(|one| format!("{}: {}", one.id, one.reason));
    assert_eq!(
        Vec::from_iter(unseen),
        [
            &format!("fra: 192.0.2.3: {}", SnmpError::NoAnswer),
            "cut: ams e1 is down; ber e1 is shut down",
            "leased: ams e2 is up, but hears no LLDP; ber has no interface e9",
            "far: ams e3 hears a device that was not given or not read; fra could not be read",
        ]
    );
}

#[test]
fn an_update_changes_only_the_cells_that_differ() {
    let [mut ams, mut ber, mut fra] = routers();
    ber.rename("berlin.example.net");
    cable(&mut ams, 1, &mut ber, 4);
    cable(&mut ams, 2, &mut fra, 2);
    let survey = survey(&[&ams, &ber, &fra]);
    let inventory = Inventory::new(
        "Name,hosts,class\nams,192.0.2.1,core\nber,192.0.2.2,\n",
        "\u{feff}Our links\r\n\r\nLink ID;From;To;a_interface;b_interface;Length (km);Notes\r\n\
         L1;ber;ams;\"e1, 10.0.0.1\";e1;1,5;\"two\r\nlines\"\r\n\
         # ordered\r\n\
         L2;ams;ber;e2;e2; 7 ;=\"007\"\r\n\
         \"L3\";ber;fra;e3;e3\r\n\
         # the end\r\n",
    );
    assert_eq!(
        inventory.differences(&survey),
        [
            "renamed ber",
            "incomplete fra",
            "new ams:e2--fra:e2",
            "missing L2",
            "moved L1"
        ]
    );
    inventory.update(&survey).unwrap();
    assert_eq!(
        inventory.text("nodes.csv"),
        "Name,hosts,class\nams,192.0.2.1,core\nber,192.0.2.2;berlin.example.net,\nfra,192.0.2.3,\n"
    );
    assert_eq!(
        inventory.text("links.csv"),
        format!(
            "\u{feff}Our links\r\n\r\nLink ID;From;To;a_interface;b_interface;Length (km);Notes;retired\r\n\
             L1;ber;ams;\"e4;10.0.0.1\";e1;1,5;\"two\r\nlines\";\r\n\
             # ordered\r\n\
             L2;ams;ber;e2;e2; 7 ;\"=\"\"007\"\"\";{NOW}\r\n\
             \"L3\";ber;fra;e3;e3;;;\r\n\
             ams:e2--fra:e2;ams;fra;e2;e2;;;\r\n\
             # the end\r\n"
        )
    );
}

#[test]
fn a_bundle_gains_and_loses_members_in_either_form() {
    let [mut ams, mut ber, mut fra] = routers();
    ams.lag(10, "ae0", &[1, 3]);
    ber.lag(10, "ae0", &[1, 3]);
    cable(&mut ams, 1, &mut ber, 1);
    cable(&mut ams, 3, &mut ber, 3);
    cable(&mut ams, 2, &mut fra, 2);
    let survey = survey(&[&ams, &ber, &fra]);
    for (before, after) in [
        (
            "id,a,b,a_members,b_members\ncore,ber,ams,e2;e1,e2;e1\n",
            "id,a,b,a_members,b_members,a_interface,b_interface\n\
             core,ber,ams,e1;e3,e1;e3,,\nams:e2--fra:e2,ams,fra,,,e2,e2\n",
        ),
        (
            "a,b,a_interface,b_interface,bundle\nber,ams,e1,e1,core\nber,ams,e2,e2,core\n",
            "a,b,a_interface,b_interface,bundle,id,a_lag,b_lag\nber,ams,e1,e1,core,,,\n\
             # ber,ams,e2,e2,core,,,\nams,fra,e2,e2,,ams:e2--fra:e2,,\nber,ams,e3,e3,core,core/e3,ae0,ae0\n",
        ),
    ] {
        let inventory = Inventory::new(NODES, before);
        assert_eq!(
            inventory.differences(&survey),
            ["new ams:e2--fra:e2", "members core", "members core"]
        );
        inventory.update(&survey).unwrap();
        assert_eq!(inventory.text("links.csv"), after);
    }
}

#[test]
fn a_link_that_the_inventory_may_have_is_never_added_again() {
    let [mut ams, mut ber, _] = routers();
    ams.lag(10, "ae0", &[1, 2]);
    cable(&mut ams, 1, &mut ber, 1);
    cable(&mut ams, 2, &mut ber, 2);
    let survey = survey(&[&ams, &ber]);
    for (ports, expected) in [
        ("ae0,", &[][..]),
        ("ae0.0,", &[]),
        (",", &["unclear L", "unclear L"]),
        ("ae0,e9", &["unclear L", "unclear L"]),
        ("e1.0,E1", &["unclear L", "unclear L"]),
    ] {
        let inventory = Inventory::new(
            NODES,
            &format!("id,a,b,a_interface,b_interface\nL,ams,ber,{ports}\n"),
        );
        assert_eq!(inventory.differences(&survey), expected, "{ports}");
    }
}

#[test]
fn a_link_without_ports_gets_them_and_a_vlan_may_lead_further() {
    let [mut ams, mut ber, fra] = routers();
    cable(&mut ams, 1, &mut ber, 2);
    let survey = survey(&[&ams, &ber, &fra]);
    let inventory = Inventory::new(NODES, "a,b,a_interface\nber,ams,\nams,fra,e1.100\n");
    inventory.update(&survey).unwrap();
    assert_eq!(
        inventory.text("links.csv"),
        "a,b,a_interface,b_interface\nber,ams,e2,e1\nams,fra,e1.100,\n"
    );
}

#[test]
fn a_device_whose_name_and_address_disagree_is_left_to_a_person() {
    let [mut ams, mut ber, _] = routers();
    (ams.number, ber.number) = (2, 1);
    let inventory = Inventory::new(NODES, "a,b\n");
    assert_eq!(
        inventory.differences(&survey(&[&ams, &ber])),
        ["unclear ams", "unclear ams"]
    );
}

#[test]
fn an_update_that_would_break_the_config_changes_nothing() {
    let [mut ams, mut ber, mut fra] = routers();
    cable(&mut ams, 1, &mut ber, 1);
    cable(&mut ams, 2, &mut fra, 2);
    let survey = survey(&[&ams, &ber, &fra]);
    let links = "a,b,a_interface,b_interface,bundle\nams,ber,e1,e1,core\nams,ber,e2,e2,core\n";
    let files = "inventory = { nodes = 'nodes.csv', links = 'links.csv' }\n";
    for (config, cause) in [
        (
            format!("{files}service = [{{ id = 's', up_when = 'core/e2' }}]"),
            "core/e2",
        ),
        (
            format!("{files}link = [{{ a = 'fra', b = 'ber', a_interface = 'e2' }}]"),
            "fra-ber has no row",
        ),
        (String::new(), "would still differ"),
    ] {
        let inventory = Inventory::new(NODES, links);
        inventory.write("ninesd.toml", &config);
        let error = format!("{:#}", inventory.update(&survey).unwrap_err());
        assert!(error.contains(cause), "{error}");
        assert_eq!(
            [inventory.text("nodes.csv"), inventory.text("links.csv")],
            [NODES, links]
        );
    }
}

#[test]
fn an_error_in_the_files_names_their_own_line() {
    let inventory = Inventory::new(NODES, "Links\na,b\n\nams,ber\nfra,fra\n");
    let error = inventory.files().network().unwrap_err().to_string();
    let place = format!("{}:5", inventory.0.path().join("links.csv").display());
    assert!(error.starts_with(&place), "{error}");
}

#[test]
fn a_link_is_not_missing_while_its_far_end_is_heard_beside_another() {
    let [mut ams, ber, mut fra] = routers();
    ams.hear(1, &ber, 1);
    cable(&mut ams, 1, &mut fra, 1);
    let survey = survey(&[&ams, &fra]);
    assert_note(&survey, "third device", "ams e1 to fra e1");
    let inventory = Inventory::new(NODES, "a,b,a_interface,b_interface\nams,ber,e1,e1\n");
    assert_eq!(inventory.differences(&survey), ["unclear ams-ber"]);
}

/// Cables the routers' twelve ports in pairs, in the order of `ports`.
fn wired(ports: &[u32], members: &[u32]) -> Survey {
    let mut agents = routers();
    for pair in ports.chunks(2) {
        let ends = [pair[0], pair[1]].map(|port| port as usize / 4);
        if let Ok([a, b]) = agents.get_disjoint_mut(ends) {
            cable(a, pair[0] % 4 + 1, b, pair[1] % 4 + 1);
        }
    }
    for agent in &mut agents {
        agent.lag(10, "ae0", members);
    }
    survey(&agents.each_ref())
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn an_update_mends_any_recabling_but_a_change_of_lag(
        wirings in prop::collection::vec(Just(Vec::from_iter(0..12)).prop_shuffle(), 3),
        members in prop::sample::select(vec![&[][..], &[1, 2], &[1, 2, 3, 4]]),
    ) {
        let inventory = Inventory::new("id\n", "a,b\n");
        for ports in wirings {
            let survey = wired(&ports, members);
            inventory.update(&survey).unwrap();
            let after = inventory.compare(&survey);
            prop_assert_eq!(after.confirmed + after.differences.len(), survey.links.len());
            // A link can enter or leave a LAG only if some ports are outside it.
            prop_assert!(after.differences.is_empty() || members.len() == 2);
        }
    }
}
