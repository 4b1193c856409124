//! Seeded property tests: no text and no parameter value makes the product panic or stall.
//!
//! `PROPTEST_CASES` makes them run longer.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::Result;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::pieces::CASES;
use super::{Graph, Library, Netlist, Run, Runner, Seed, Setting, netlist};
use crate::blocks::registry::host::{self, ParamKind};
use crate::blocks::registry::{FromValue, Registry, Value};
use crate::dsp::Complex64;
use crate::dsp::cpm::{Indices, Pulse};
use crate::sweep::{parse_levels, parse_vary};

static LIBRARY: LazyLock<Library> = LazyLock::new(|| Library::new(Registry::standard()));

const ODD_VALUES: [&str; 24] = [
    "",
    "0",
    "1",
    "2",
    "3",
    "-1",
    "7",
    "64",
    "1000",
    "0.5",
    "1e-30",
    "1e30",
    "1/0",
    "1/3",
    "nan",
    "0,0",
    "1,2,3",
    "1,0;0,1",
    "0;0",
    "1+1j",
    "9999999999999999999",
    "12gauss",
    "é",
    "frame",
];

const TOKENS: [&str; 20] = [
    "", "\"", "[", "]", "{", "}", ">", ".", "=", "$", "\n", ",", "0", "[9]", "switch", "case",
    "use", "wire", "1e999", "\u{feff}",
];

fn config() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    }
}

/// Success is fine, and so is a refusal of the input. Anything else is a fault of ours.
fn assert_handled<T>(outcome: Result<T>, input: &str) {
    if let Err(error) = outcome {
        assert!(
            host::is_bad_input(&error) && !format!("{error:#}").contains("panicked"),
            "{input}: {error:#}"
        );
    }
}

/// Runs for a moment: a large value may well make a run long.
fn try_out(mut netlist: Netlist) -> Result<bool> {
    for node in netlist.nodes.iter_mut().filter(|node| node.type_name() == "random_bits") {
        node.settings.push(Setting::from_option("--set", "count", 3000));
    }
    futuresdr::runtime::config::set("log_level", "off");
    let (graph, started) = (Graph::plan(netlist)?, Instant::now());
    Runner::new(1).run(&graph, &Run::new(Seed::new(1), None, false), || {
        started.elapsed() > Duration::from_millis(100)
    })
}

fn edge_values(kind: &ParamKind) -> Vec<Value> {
    let own: Vec<Value> = match kind {
        ParamKind::Integer(range) => vec![(*range.start()).into(), (*range.end()).into()],
        ParamKind::Number(range) => vec![(*range.start()).into(), (*range.end()).into()],
        ParamKind::Choice(words) => words.iter().map(|&word| word.into()).collect(),
        _ => Vec::new(),
    };
    own.iter().cycle().take(ODD_VALUES.len()).cloned().chain(ODD_VALUES.map(Value::from)).collect()
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn damaged_files_are_refused_or_planned(
        file: Index,
        edits in prop::collection::vec((any::<Index>(), 0..12_usize, select(&TOKENS)), 1..4),
    ) {
        let mut text: Vec<char> = file.get(&LIBRARY.bundled().unwrap()).source.text.chars().collect();
        for (at, length, token) in edits {
            let at = at.index(text.len());
            text.splice(at..text.len().min(at + length), token.chars());
        }
        let text: String = text.into_iter().chain(['\n']).collect();
        assert_handled(netlist(&LIBRARY, &text, "").and_then(Graph::plan), &text);
    }

    #[test]
    fn any_value_of_a_blocks_parameter_is_refused_or_runs(case in select(CASES), param: Index, value: Index) {
        let mut netlist = netlist(&LIBRARY, case.0, case.1).unwrap();
        let params: Vec<_> = (netlist.nodes.iter().enumerate())
            .flat_map(|(at, node)| node.params().map(move |param| (at, param)))
            .filter(|(_, param)| *param.kind != ParamKind::Path)
            .map(|(at, param)| (at, param.name, edge_values(param.kind)))
            .collect();
        let (at, name, values) = param.get(&params);
        let input = format!("{case:?}: {}.{name} = {}", netlist.nodes[*at].name, value.get(values));
        netlist.nodes[*at].settings.push(Setting::from_option("--set", name, value.get(values).clone()));
        assert_handled(try_out(netlist), &input);
    }

    #[test]
    fn any_value_of_a_flowgraphs_parameter_is_refused_or_runs(
        case in select(CASES),
        param: Index,
        value in select(&ODD_VALUES),
    ) {
        let plain = netlist(&LIBRARY, case.0, case.1).unwrap();
        let names: Vec<_> = plain.params.iter().map(|(declaration, _)| &declaration.name).collect();
        prop_assume!(!names.is_empty() && plain.nodes.iter().all(|node| node.value("path").is_none()));
        let settings = format!("{} {}={value}", case.1, param.get(&names));
        assert_handled(netlist(&LIBRARY, case.0, &settings).and_then(try_out), &format!("{} {settings}", case.0));
    }

    #[test]
    fn what_the_small_parsers_accept_is_in_range(
        text in "[0-9]{0,3}([-−+.,:;/=ej_ ]|rec|gauss|[0-9]{1,20}|\\PC){0,6}",
    ) {
        prop_assert!(parse_levels(&text).unwrap_or_default().iter().all(|level| !level.is_nan()));
        prop_assert!(parse_vary(&text).ok().is_none_or(|settings| !settings.is_empty()));
        prop_assert!(text.parse::<Indices>().ok().is_none_or(|h| h.value(0) > 0.0 && h.to_string().parse() == Ok(h)));
        prop_assert!(text.parse::<Pulse>().ok().is_none_or(|pulse| (pulse.phase(12.0) - 0.5).abs() < 1e-12));
        let numbers = Vec::<Complex64>::from_value(&text.as_str().into());
        prop_assert!(numbers.unwrap_or_default().iter().all(|z| z.is_finite()));
    }
}
