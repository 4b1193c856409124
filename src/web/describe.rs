//! A flowgraph as the dashboard sees it, drawn from the blocks' descriptions alone.

use serde_json::{Value as Json, json};

use super::change::forces_rebuild;
use super::recipe::{Recipe, fed_by};
use super::session::State;
use super::{instance, prophecy_missing, sweeper};
use crate::blocks::registry::Stream;
use crate::blocks::registry::host::{ParamInfo, ParamKind};
use crate::flowgraph::{Graph, Node, Terminal, is_radio};

/// The name and the stream of every output of a block.
pub fn outputs(graph: &Graph) -> impl Iterator<Item = (String, &Stream)> {
    graph.blocks().flat_map(move |(_, stage, _)| {
        stage.outputs.iter().enumerate().map(move |(port, flow)| {
            let output = Terminal { node: stage.node, port, index: None };
            (graph.netlist.output_name(output), &flow.stream)
        })
    })
}

pub fn flowgraph(State { revision, recipe, graph, .. }: &State) -> Json {
    let stream = |(name, stream): (String, &Stream)| {
        json!({
            "name": name, "item": stream.item.name(), "width": stream.width,
            "symbol": stream.symbol, "rate_hz": stream.rate_hz,
        })
    };
    let reading = |(block, port, help)| json!({"name": format!("{block}.{port}"), "help": help});
    json!({
        "revision": revision,
        "name": recipe.document.name(),
        "description": recipe.document.description,
        "controls": controls(recipe, graph),
        "blocks": blocks(graph),
        "streams": outputs(graph).map(stream).collect::<Vec<_>>(),
        "readings": instance::readings(graph).map(reading).collect::<Vec<_>>(),
        "no_sweep": sweeper::obstacle(recipe, graph),
        "no_prophecy": prophecy_missing(),
    })
}

/// Each after those that feed it.
fn blocks(graph: &Graph) -> Vec<Json> {
    let mut blocks = Vec::new();
    for (node, stage, _) in graph.blocks() {
        let mut wires = Vec::new();
        for (port, flow) in node.inputs().iter().zip(&stage.inputs) {
            for taps in flow.taps.chunk_by(|a, b| (a.node, a.port) == (b.node, b.port)) {
                let from = Terminal { node: taps[0].node, port: taps[0].port, index: None };
                wires.push(json!({
                    "block": graph.netlist.nodes[from.node].name,
                    "stream": graph.netlist.output_name(from),
                    "port": port.name, "item": flow.stream.item.name(), "width": taps.len(),
                }));
            }
        }
        let values: Vec<_> = node
            .params()
            .filter_map(|param| {
                Some(
                    json!({"name": param.name, "value": node.text_of(&param)?, "help": param.help}),
                )
            })
            .collect();
        let block_type = node.block_type.as_deref();
        blocks.push(json!({
            "name": node.name, "type": node.type_name(), "summary": block_type.map(|t| t.summary()),
            "channel": node.is_channel(), "inputs": wires, "params": values,
        }));
    }
    blocks
}

/// The live parameters of a source or a sink tune a radio, and mean nothing to a file.
fn is_tunable(node: &Node, param: &ParamInfo) -> bool {
    let mut paths = node.params().filter(|param| *param.kind == ParamKind::Path);
    param.live
        && paths.all(|path| node.value(path.name).is_some_and(|end| is_radio(&end.to_string())))
}

/// What setting a parameter does.
#[derive(serde::Serialize, Default)]
#[serde(rename_all = "lowercase")]
enum Effect {
    Live,
    #[default]
    Rebuild,
    /// It names a file or a radio.
    Fixed,
}

#[derive(serde::Serialize, Default)]
struct Control {
    block: Option<String>,
    name: String,
    help: String,
    value: Option<String>,
    effect: Effect,
    choices: Vec<String>,
    min: Option<f64>,
    max: Option<f64>,
    whole: bool,
    /// The blocks that have been given a value of their own, with that value.
    overridden: Vec<String>,
}

impl Control {
    /// Narrows it to what all of `targets` accept.
    fn feeding(mut self, graph: &Graph, targets: &[(&Node, ParamInfo)]) -> Self {
        for (_, param) in targets {
            let (min, max) = match param.kind {
                ParamKind::Number(range) => (*range.start(), *range.end()),
                ParamKind::Integer(range) => (*range.start() as f64, *range.end() as f64),
                ParamKind::Choice(words) if self.choices.is_empty() => {
                    self.choices = words.iter().map(|&word| word.into()).collect();
                    continue;
                }
                ParamKind::Flag => {
                    self.choices = vec!["false".into(), "true".into()];
                    continue;
                }
                _ => continue,
            };
            self.min = Some(self.min.map_or(min, |own| own.max(min)));
            self.max = Some(self.max.map_or(max, |own| own.min(max)));
            self.whole |= matches!(param.kind, ParamKind::Integer(_));
        }
        if let Some((_, param)) = targets.first().filter(|_| self.help.is_empty()) {
            self.help = param.help.into();
        }
        let is_live = |(node, param): &(&Node, ParamInfo)| {
            is_tunable(node, param) && !forces_rebuild(graph, &node.name)
        };
        if targets.iter().any(|(_, param)| *param.kind == ParamKind::Path) {
            self.effect = Effect::Fixed;
        } else if !targets.is_empty() && targets.iter().all(is_live) {
            self.effect = Effect::Live;
        }
        self
    }
}

/// The flowgraph's parameters, then the blocks' live ones that none of those feeds.
fn controls(recipe: &Recipe, graph: &Graph) -> Vec<Control> {
    let mut controls = Vec::new();
    let mut fed: Vec<(&str, &str)> = Vec::new();
    for (declaration, value) in recipe.written.params.iter() {
        let targets = fed_by(&recipe.written, &declaration.name);
        let keys: Vec<_> = targets.iter().map(|(node, p)| (node.name.as_str(), p.name)).collect();
        let overridden = (recipe.overrides.iter())
            .filter(|(block, setting)| keys.contains(&(block.as_str(), setting.name.as_str())))
            .map(|(block, setting)| format!("{block} has {}", setting.value))
            .collect();
        let control = Control {
            name: declaration.name.clone(),
            help: declaration.help.clone(),
            value: value.map(ToString::to_string),
            choices: declaration.choices.clone(),
            min: declaration.min,
            max: declaration.max,
            overridden,
            ..Control::default()
        };
        controls.push(control.feeding(graph, &targets));
        fed.extend(keys);
    }
    for (node, ..) in graph.blocks() {
        for param in node
            .params()
            .filter(|p| is_tunable(node, p) && !fed.contains(&(node.name.as_str(), p.name)))
        {
            let control = Control {
                block: Some(node.name.clone()),
                name: param.name.into(),
                value: node.text_of(&param),
                ..Control::default()
            };
            controls.push(control.feeding(graph, &[(node, param)]));
        }
    }
    controls
}
