use proptest::prelude::*;

use super::*;
use crate::config::Config;
use crate::testing::seeded;

const NAME: &str = "|[aA1:/#=;,'\" \n\t\u{200b}-]{1,3}|a|b|é{130}";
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
const JSON: &str = r#"{"directed": false, "nodes": [{"id": 0, "name": "Zürich & Co", "lon": -1, "lat": 0}, {"id": 1, "name": "=SUM(A1)", "lon": 0, "lat": 0}],
  "edges": [{"source": 0, "target": 1, "capacity": 10}, {"source": 1, "target": 0, "capacity": 40}, {"source": 1, "target": 1}]}"#;

/// Writes the files, and gives their text and the config that they make.
fn written(converted: &mut Converted) -> ([String; 2], Config) {
    let folder = tempfile::tempdir().unwrap();
    let files = Destination::new(folder.path(), false).unwrap();
    files.write(converted).unwrap();
    let config = Config::from_inventory(&files.links, Some(&files.nodes), &[], None).unwrap();
    let texts = [files.nodes, files.links].map(|path| std::fs::read_to_string(path).unwrap());
    (texts, config)
}

#[test]
fn three_graph_formats_give_one_inventory() {
    for text in [GRAPHML, GML, JSON] {
        let mut converted = read_graph(text).unwrap();
        let (texts, config) = written(&mut converted);
        let links = "id,a,b,length_km,capacity\n'=SUM(A1)-Zürich & Co,'=SUM(A1),Zürich & Co,111.19,10\n\
                     '=SUM(A1)-Zürich & Co-2,'=SUM(A1),Zürich & Co,111.19,40\n";
        assert_eq!(
            texts,
            [
                "id,longitude,latitude\nZürich & Co,-1,0\n'=SUM(A1),0,0\n",
                links
            ]
        );
        assert!(converted.notes[0].contains("at both ends"));
        assert_eq!(&*config.network.elements[1].id, "=SUM(A1)");
    }
}

/// Each link's id, ends, interfaces and length, in order of id.
fn links(text: &str) -> Vec<String> {
    let columns = ["id", "a", "a_interface", "b", "b_interface", "length_km"];
    let links = read_graph(text).unwrap().links;
    let line = |link: &Row| columns.map(|column| link[column].as_str()).join(",");
    let mut lines: Vec<String> = links.iter().map(line).collect();
    lines.sort();
    lines
}

#[test]
fn the_order_of_edges_and_of_their_ends_changes_no_link() {
    let graph = |edges: &str| {
        links(&format!(
            "graph [ node [ id a ] node [ id b ] node [ id c ] {edges} ]"
        ))
    };
    let one = graph(
        "edge [ source a target b length_km 10 ] edge [ source a target b length_km 500 ]
        edge [ source b target c a_interface e1 b_interface x1 ]
        edge [ source b target c a_interface e2 ] edge [ source a target c ]",
    );
    let other = graph(
        "edge [ source c target a ] edge [ source c target b b_interface e2 ]
        edge [ source c target b b_interface e1 a_interface x1 ]
        edge [ source b target a length_km 500 ] edge [ source a target b length_km 10 ]",
    );
    let expected = [
        "a-b,a,,b,,10",
        "a-b-2,a,,b,,500",
        "a-c,a,,c,,",
        "b:e1--c:x1,b,e1,c,x1,",
        "b:e2--c,b,e2,c,,",
    ];
    assert_eq!([one, other], [expected; 2]);
}

#[test]
fn a_drawing_keeps_each_interface_with_its_node_and_its_boxes_are_no_nodes() {
    let drawing = r#"<graphml xmlns:y="y"><key id="p" for="edge" attr.name="a_interface"/>
        <graph edgedefault="directed"><node id="a"/>
        <node id="site" yfiles.foldertype="group"><graph><node id="b"/></graph></node>
        <edge source="a" target="b"><data key="p">e1</data>
        <data key="d"><y:Arrows source="standard" target="none"/></data></edge></graph></graphml>"#;
    assert_eq!(links(drawing), ["b-a,b,,a,e1,"]);
    let gml = "graph [ node [ id a ] node [ id site isGroup 1 ] node [ id b gid site ] ]";
    for text in [drawing, gml] {
        let converted = read_graph(text).unwrap();
        assert_eq!(converted.nodes.len(), 2);
        assert!(converted.notes[0].ends_with("groups of a drawing: site"));
    }
}

fn end(node: &str, interface: &str, lag: &str) -> End {
    End {
        node: node.to_owned(),
        interface: interface.to_owned(),
        lag: lag.to_owned(),
    }
}

#[test]
fn links_between_two_lags_are_one_bundle_whichever_end_comes_first() {
    let mut converted = Converted::default();
    for ends in [
        [end("b", "e1", "Po1"), end("a", "e1", "ae0")],
        [end("a", "e2", "ae0"), end("b", "e2", "Po1")],
        [end("c", "e1", "Po1"), end("a", "e3", "ae0")],
        [end("c", "e2", ""), end("b", "e3", "")],
    ] {
        converted.add_link(ends, Row::new());
    }
    let ([_, links], config) = written(&mut converted);
    assert_eq!(
        links,
        "id,a,b,a_interface,b_interface,bundle,a_lag,b_lag\n\
         a-b:ae0:Po1/e1,a,b,e1,e1,a-b:ae0:Po1,ae0,Po1\n\
         a-b:ae0:Po1/e2,a,b,e2,e2,a-b:ae0:Po1,ae0,Po1\n\
         a-c:ae0:Po1/e3,a,c,e3,e1,a-c:ae0:Po1,ae0,Po1\n\
         b:e3--c:e2,b,c,e3,e2,,,\n"
    );
    assert_eq!(config.network.links().count(), 3);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_names_give_files_that_pass_check(
        nodes in prop::collection::vec((NAME, NAME), 2..5),
        links in prop::collection::vec([(any::<prop::sample::Index>(), NAME, NAME), (any::<prop::sample::Index>(), NAME, NAME)], 0..6),
    ) {
        let mut converted = Converted::default();
        let ids: Vec<String> = nodes
            .into_iter()
            .map(|(name, hosts)| converted.add_node(&name, Row::from([("hosts", hosts), ("label_site", name.clone())])))
            .collect();
        for ends in links {
            let ends = ends.map(|(node, interface, lag)| end(node.get::<String>(&ids), &interface, &lag));
            converted.add_link(ends, Row::new());
        }
        let (_, config) = written(&mut converted);
        let nodes = config.network.elements.iter().filter(|element| element.node().is_some());
        prop_assert_eq!(nodes.map(|node| node.id.to_string()).collect::<Vec<_>>(), ids);
    }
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
