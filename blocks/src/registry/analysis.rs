//! The results of a block's distance analysis.

use super::Value;

/// Named figures, which `spacetime distance` prints as a table or as JSON.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Analysis {
    figures: Vec<(&'static str, Value, &'static str)>,
}

impl Analysis {
    /// Adds a figure: its JSON key, its value and what it means.
    pub fn figure(
        mut self,
        key: &'static str,
        value: impl Into<Value>,
        meaning: &'static str,
    ) -> Self {
        self.figures.push((key, value.into(), meaning));
        self
    }

    /// Each figure's key, value and meaning.
    pub fn figures(&self) -> impl Iterator<Item = (&str, &Value, &str)> {
        self.figures.iter().map(|(key, value, meaning)| (*key, value, *meaning))
    }
}
