use proptest::prelude::*;

use super::converted::Converted;
use super::*;
use crate::config::Config;
use crate::testing::seeded;

const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/><key id="d1" for="node" attr.name="Latitude"/><key id="d2" for="node" attr.name="Longitude"/>
  <key id="d3" for="edge" attr.name="capacity"><default>10</default></key>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Zürich &amp; Co</data><data key="d1">0</data><data key="d2">-1</data></node>
    <node id="1"><data key="d0">=SUM(A1)</data><data key="d1">0</data><data key="d2">0</data></node>
    <edge source="0" target="1"/><edge source="1" target="0"><data key="d3">40</data></edge><edge source="1" target="1"/>
  </graph>
</graphml>"#;
const GML: &str = r#"# A comment
graph [ multigraph 1
  node [ id 0 label "Z&#252;rich &amp; Co" Latitude 0 Longitude -1 graphics [ id 7 ] ]
  node [ id 1 label "=SUM(A1)" Latitude 0 Longitude 0 ]
  edge [ source 0 target 1 capacity 10 ] edge [ source 1 target 0 capacity 40 ] edge [ source 1 target 1 ]
]"#;
const JSON: &str = r#"{"directed": false, "nodes": [{"id": 0, "name": "Zürich & Co", "pos": [-1, 0]}, {"id": 1, "name": "=SUM(A1)", "pos": [0, 0]}],
  "edges": [{"source": 0, "target": 1, "capacity": 10}, {"source": 1, "target": 0, "capacity": 40}, {"source": 1, "target": 1}]}"#;

fn texts(converted: &Converted) -> [String; 2] {
    let csv = converted.to_csv().unwrap();
    [csv.nodes, csv.links].map(|bytes| String::from_utf8(bytes).unwrap())
}

fn load(converted: &Converted) -> Config {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["nodes.csv", "links.csv"].map(|name| folder.path().join(name));
    paths
        .iter()
        .zip(texts(converted))
        .for_each(|(path, text)| std::fs::write(path, text).unwrap());
    Config::from_inventory(&paths[1], Some(&paths[0]), &[], None).unwrap()
}

#[test]
fn three_graph_formats_give_one_inventory() {
    for text in [GRAPHML, GML, JSON] {
        let converted = read_graph(text).unwrap();
        let links = "id,a,b,length_km,capacity\nZürich & Co-=SUM(A1),Zürich & Co,'=SUM(A1),111.19,10\n\
                     '=SUM(A1)-Zürich & Co,'=SUM(A1),Zürich & Co,111.19,40\n";
        assert_eq!(
            texts(&converted),
            [
                "id,longitude,latitude\nZürich & Co,-1,0\n'=SUM(A1),0,0\n",
                links
            ]
        );
        assert!(converted.notes[0].contains("at both ends"));
        assert_eq!(&*load(&converted).network.elements[1].id, "=SUM(A1)");
    }
}

#[test]
fn netbox_cables_and_circuits_become_links() {
    let mut netbox = NetBox::default();
    for export in [
        "Name,Status,Site,Role,IP Address,IPv4 Address,ID\nr1,Active,Ams,Core,192.0.2.1/32,192.0.2.1/32,1\nr2,Active,Ams,Core,,,2\n\
         r3,Active,Fra,Edge,,,3\nr4,Planned,Fra,Edge,,,4\n",
        "ID,Label,Termination A,Termination B,Status,Device A,Device B,Length\n7,x,Te0/1,Te0/1,Connected,r1,r2,30 m\n\
         8,,Te0/2,C-1: Termination A,Connected,r1,,\n9,,C-1: Termination Z,et-0/0/1,Connected,,r3,\n10,,Te0/3,C-2: Termination A,Connected,r2,,\n\
         11,,PSU0,Feed 1,Connected,r1,,\n",
        "Circuit ID,Provider,Status,Side A,Side Z,Commit Rate\nC-1,Acme,Active,Ams,Fra,10000000\nC-2,Acme,Active,Ams,Fra,\n",
    ] {
        netbox.add(export, "f.csv").unwrap();
    }
    let converted = netbox.convert();
    let links = "id,a,b,a_interface,b_interface,length_km,description,capacity,label_provider\ncable-7,r1,r2,Te0/1,Te0/1,0.03,x,,\n\
                 C-1,r1,r3,Te0/2,et-0/0/1,,,10000,Acme\nC-2,r2,r3,Te0/3,,,,,Acme\n";
    assert_eq!(
        texts(&converted),
        [
            "id,hosts,label_site,label_role\nr1,192.0.2.1,Ams,Core\nr2,,Ams,Core\nr3,,Fra,Edge\n",
            links
        ]
    );
    assert_eq!(converted.notes.len(), 3, "{:?}", converted.notes);
    assert_eq!(load(&converted).network.links().count(), 3);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_graph_gives_an_inventory_or_a_reason(
        text in prop::sample::select(&[GRAPHML, GML, JSON][..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), "[\\[\\]\"<>{}#& 0é\n]{0,2}", 0..9_usize), 1..4),
    ) {
        let mut text: Vec<char> = text.chars().collect();
        for (at, new, removed) in edits {
            let at = at.index(text.len() - removed);
            text.splice(at..at + removed, new.chars());
        }
        match read_graph(&String::from_iter(text)) {
            Ok(converted) => prop_assert!(converted.links.iter().all(|link| converted.nodes.iter().any(|node| node["id"] == link["a"]))),
            Err(reason) => prop_assert!(!reason.is_empty()),
        }
    }
}
