//! Block types whose planning and work are Python's.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, anyhow};
use fsdr_spacetime::blocks::registry::host::foreign::{self, RawPort, Work, raw_plan};
use fsdr_spacetime::blocks::registry::{
    BadInput, BlockType, ItemType, Param, Plan, Registry, Setup, Stream, Value,
};
use fsdr_spacetime::dsp::random::Uniform;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::json;

/// A [`Declaration`] as JSON, and its planner.
pub type Declared = (String, Py<PyAny>);

#[derive(Clone, Deserialize)]
struct Declaration {
    name: String,
    summary: String,
    revision: String,
    per_antenna: bool,
    inputs: Vec<PortDeclaration>,
    outputs: Vec<PortDeclaration>,
    params: Vec<ParamDeclaration>,
}

#[derive(Clone, Deserialize)]
struct PortDeclaration {
    name: String,
    /// `None` for an input of any type.
    item: Option<String>,
    group: bool,
}

#[derive(Clone, Deserialize)]
struct ParamDeclaration {
    name: String,
    /// Python's name for its type.
    kind: String,
    help: String,
    default: Option<Value>,
    required: bool,
    min: Option<f64>,
    max: Option<f64>,
    choices: Vec<String>,
}

/// What the planner answers, beside the function that starts a run.
#[derive(Deserialize)]
struct Answer {
    rates: BTreeMap<String, usize>,
    steps: usize,
    reads_facts: bool,
    /// By output.
    facts: BTreeMap<String, Facts>,
}

#[derive(Clone, Deserialize)]
struct Facts {
    antennas: usize,
    alphabet: Option<usize>,
    symbol: Option<f64>,
    frame: Option<f64>,
    length: Option<f64>,
    power: Option<f64>,
    noise_power: Option<f64>,
    bits_per_item: Option<f64>,
}

/// Block types hold their text for good, so each text is kept once.
fn kept(text: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut all = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let text = all.get(text).copied().unwrap_or_else(|| text.to_owned().leak());
    all.insert(text);
    text
}

/// Calls into Python. Its side turns every exception into a message; a `ValueError` is bad input.
fn in_python<T>(call: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    let answer = Python::try_attach(|python| {
        call(python).map_err(|error| match error.is_instance_of::<PyValueError>(python) {
            true => BadInput::new(error.value(python).to_string()).into(),
            false => anyhow!("{}", error.value(python)),
        })
    });
    answer.context("Python has ended")?
}

pub fn registry(blocks: Vec<Declared>) -> Result<Registry> {
    let mut registry = Registry::standard();
    for (json, planner) in blocks {
        registry.add(serde_json::from_str::<Declaration>(&json)?.block_type(planner))?;
    }
    Ok(registry)
}

impl PortDeclaration {
    fn item(&self) -> Option<ItemType> {
        foreign::items()
            .map(|(item, _)| item)
            .find(|item| Some(item.name()) == self.item.as_deref())
    }
}

impl ParamDeclaration {
    fn param(&self) -> Param {
        let (name, help) = (kept(&self.name), kept(&self.help));
        let (min, max) = (self.min.unwrap_or(-1e18), self.max.unwrap_or(1e18));
        let choices: Vec<_> = self.choices.iter().map(|word| (kept(word), ())).collect();
        let param = match self.kind.as_str() {
            _ if !choices.is_empty() => Param::choice(name, &choices, help),
            "bool" => Param::flag(name, help),
            "int" => Param::integer(name, min.ceil() as i64..=max.floor() as i64, help),
            "float" => Param::number(name, min..=max, help),
            "list" => Param::list(name, help),
            _ => Param::text(name, help),
        };
        match self.default.clone() {
            Some(default) => param.default(default),
            None if self.required => param,
            None => param.optional(),
        }
    }

    fn value(&self, setup: &Setup) -> Result<serde_json::Value> {
        Ok(match self.kind.as_str() {
            "list" => json!(setup.optional::<Vec<f64>>(&self.name)?),
            "str" => json!(setup.optional::<Value>(&self.name)?.map(|value| value.to_string())),
            _ => json!(setup.optional::<Value>(&self.name)?),
        })
    }
}

impl Facts {
    fn apply(self, stream: &mut Stream) {
        if let Some(m) = self.alphabet {
            stream.detected(m);
        }
        if let Some((symbol, _)) = self.symbol.zip(self.power) {
            stream.modulated(symbol as usize);
        }
        stream.width = self.antennas;
        for (own, stated) in [
            (&mut stream.symbol, self.symbol),
            (&mut stream.frame, self.frame),
            (&mut stream.length, self.length),
            (&mut stream.power, self.power),
            (&mut stream.noise_power, self.noise_power),
            (&mut stream.bits_per_item, self.bits_per_item),
        ] {
            *own = stated.or(*own);
        }
    }
}

impl Declaration {
    fn block_type(self, planner: Py<PyAny>) -> BlockType {
        let own = self.clone();
        let plain =
            BlockType::new(kept(&self.name), kept(&self.summary), move |it| own.plan(&planner, it));
        let port = |port: &PortDeclaration| {
            let single = foreign::port(kept(&port.name), port.item());
            if port.group { single.group() } else { single }
        };
        let all =
            plain.revision(self.revision).params(self.params.iter().map(ParamDeclaration::param));
        let all = self.inputs.iter().map(port).fold(all, BlockType::input);
        let all = self.outputs.iter().map(port).fold(all, BlockType::output);
        if self.per_antenna { all.per_antenna() } else { all }
    }

    /// The values and the streams that Python plans from.
    fn question(&self, setup: &Setup) -> Result<String> {
        let (mut params, mut streams) = (json!({}), json!({}));
        for param in &self.params {
            params[&param.name] = param.value(setup)?;
        }
        for port in &self.inputs {
            let stream = setup.input(&port.name)?;
            streams[&port.name] = json!({
                "item": stream.item.name(), "antennas": stream.width, "alphabet": stream.alphabet,
                "symbol": stream.symbol, "frame": stream.frame, "length": stream.length,
                "power": stream.power,
                "noise_power": stream.noise(), "bits_per_item": stream.bits_per_item,
                "rate_hz": stream.rate_hz,
            });
        }
        Ok(json!([params, streams]).to_string())
    }

    fn plan(&self, planner: &Py<PyAny>, setup: &Setup) -> Result<Plan> {
        let question = self.question(setup)?;
        let (answer, start): (String, Py<PyAny>) =
            in_python(|python| planner.call1(python, (question,))?.extract(python))?;
        let Answer { rates, steps, reads_facts, facts } = serde_json::from_str(&answer)?;
        let raw = |port: &PortDeclaration| {
            let (item, antennas) = match facts.get(&port.name) {
                Some(facts) => (port.item().context("an output needs a type")?, facts.antennas),
                None => setup.input(&port.name).map(|stream| (stream.item, stream.width))?,
            };
            let rate = rates.get(&port.name).copied().unwrap_or(1);
            Ok(RawPort {
                name: kept(&port.name),
                item,
                group: port.group.then_some(antennas),
                rate,
            })
        };
        let [inputs, outputs] =
            [&self.inputs, &self.outputs].map(|ports| ports.iter().map(raw).collect::<Result<_>>());
        let plan = raw_plan([inputs?, outputs?], (steps, reads_facts), move |launch| {
            let mut random = Uniform::new(launch.seed());
            let seed = [(); 4].map(|()| random.word());
            in_python(|python| start.call1(python, (seed,))).map(work)
        });
        let describe = |plan: Plan, (port, facts): (String, Facts)| {
            plan.describe(kept(&port), move |stream| facts.apply(stream))
        };
        Ok(facts.into_iter().fold(plan, describe))
    }
}

fn work(function: Py<PyAny>) -> Work {
    Box::new(move |pieces| {
        in_python(|python| {
            let arrays: Vec<_> =
                pieces.into_iter().map(|bytes| PyArray1::from_vec(python, bytes)).collect();
            let made: Vec<PyReadonlyArray1<u8>> =
                function.bind(python).call1((arrays,))?.extract()?;
            made.iter().map(|array| Ok(array.as_slice()?.to_vec())).collect()
        })
    })
}
