//! Gives each parameter its value: the stated one, an inherited one, or its default.

use std::sync::Mutex;

use anyhow::Result;

use super::host::Site;
use super::setup::Source;
use super::{Agreement, BadInput, BlockType, FromValue, ItemType, Param, Setup, Stream, Value};

impl Param {
    /// The `given` value or else the default, in its proper type.
    pub(super) fn checked(&self, given: Option<&Value>) -> Result<Option<Value>, BadInput> {
        match given.or(self.default.as_ref()) {
            Some(value) => self.check(value),
            None if self.optional => Ok(None),
            None => Err(format!("a value is needed: {}", self.help)),
        }
        .map_err(|reason| BadInput::parameter(self.name, reason))
    }
}

impl<'a> Setup<'a> {
    pub(super) fn new(block_type: &'a BlockType, site: &'a Site<'a>) -> Result<Self> {
        let ports = block_type.inputs.iter().zip(&site.inputs);
        let blank = |item: Option<ItemType>| Stream::new(item.unwrap_or(ItemType::of::<u8>()));
        let inputs = ports.map(|(port, stream)| stream.clone().unwrap_or_else(|| blank(port.item)));
        let mut setup = Self {
            block_type,
            site,
            values: Vec::new(),
            inputs: inputs.collect(),
            warnings: Mutex::default(),
        };
        for param in &block_type.params {
            let value = setup.settle(param)?;
            setup.values.push(value);
        }
        Ok(setup)
    }

    fn settle(&self, param: &Param) -> Result<(Option<Value>, Source)> {
        let given = self.site.given.iter().rfind(|given| given.name == param.name);
        let upstream = self.block_type.inherits.iter().find_map(|&(operation, undoes)| {
            let (applied, agreement) = (self.applied(operation)?, operation.agreement(param.name)?);
            Some((applied, applied.value(param.name)?, agreement, undoes))
        });
        if let Some(given) = given.filter(|given| !given.is_default) {
            let own = param.checked(Some(&given.value))?;
            if let Some((applied, theirs, agreement, undoes)) =
                upstream.filter(|found| !is_same(&own, found.1))
            {
                let show = |value: &Option<Value>| {
                    value.as_ref().map_or(param.word.unwrap_or("unset").into(), Value::to_string)
                };
                let reason = self.difference(param.name, show(&own), applied, show(theirs));
                match agreement {
                    Agreement::Refusal if undoes => {
                        self.contradiction(param.name, applied, reason)?
                    }
                    Agreement::Refusal | Agreement::Warning => self.warn_of(param.name, reason),
                    Agreement::Nothing => {}
                }
            }
            return Ok((own, Source::Stated));
        }
        let derived =
            param.derive.zip(self.inputs.first()).and_then(|(derive, input)| derive(input));
        Ok(match derived.map(Some).or(upstream.map(|found| found.1.clone())) {
            Some(None) => (None, Source::Inherited),
            Some(Some(value)) => {
                let unfit = |error| {
                    BadInput::parameter(param.name, format!("as inherited from the input, {error}"))
                };
                (param.check(&value).map_err(unfit)?, Source::Inherited)
            }
            None => (param.checked(given.map(|given| &given.value))?, Source::Default),
        })
    }
}

/// Whether two values say the same, as `1/2` and `0.5` do, or `2RC` and `2rc`.
fn is_same(a: &Option<Value>, b: &Option<Value>) -> bool {
    let words = |value: &Option<Value>| -> Vec<String> {
        let text = value.as_ref().map(Value::to_string).unwrap_or_default().to_lowercase();
        text.split([',', ';', ' ']).filter(|word| !word.is_empty()).map(String::from).collect()
    };
    let same = |(a, b): (&String, &String)| {
        let [x, y] = [a, b].map(|word| f64::from_value(&word.as_str().into()).ok());
        a == b || x.zip(y).is_some_and(|(x, y)| (x - y).abs() < 1e-9 && x.abs() < 1e15)
    };
    let (a, b) = (words(a), words(b));
    a.len() == b.len() && a.iter().zip(&b).all(same)
}
