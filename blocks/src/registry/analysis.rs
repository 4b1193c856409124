//! The results of a block's distance analysis.

use super::Value;

/// Named figures, histograms and heat maps, which `spacetime distance` prints and draws.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Analysis {
    figures: Vec<(&'static str, Value, &'static str)>,
    histograms: Vec<(&'static str, Histogram)>,
    heat_maps: Vec<(&'static str, HeatMap)>,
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

    /// Adds a histogram. Its key serves in JSON and in the names of its files.
    pub fn histogram(mut self, key: &'static str, histogram: Histogram) -> Self {
        self.histograms.push((key, histogram));
        self
    }

    /// Adds a heat map. Its key serves in JSON and in the names of its files.
    pub fn heat_map(mut self, key: &'static str, map: HeatMap) -> Self {
        self.heat_maps.push((key, map));
        self
    }

    /// Each histogram, with its key.
    #[doc(hidden)]
    pub fn histograms(&self) -> &[(&'static str, Histogram)] {
        &self.histograms
    }

    /// Each heat map, with its key.
    #[doc(hidden)]
    pub fn heat_maps(&self) -> &[(&'static str, HeatMap)] {
        &self.heat_maps
    }

    /// Each figure's key, value and meaning.
    #[doc(hidden)]
    pub fn figures(&self) -> impl Iterator<Item = (&str, &Value, &str)> {
        self.figures.iter().map(|(key, value, meaning)| (*key, value, *meaning))
    }
}

/// A named row of numbers.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Series {
    /// Its JSON key, CSV column and label.
    pub name: &'static str,
    /// The numbers.
    pub values: Vec<f64>,
}

impl Series {
    /// A series of these values.
    pub fn new(name: &'static str, values: impl IntoIterator<Item = f64>) -> Self {
        Self { name, values: values.into_iter().collect() }
    }
}

/// How one or more populations spread over the same bins.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// What it shows.
    pub title: &'static str,
    /// The centres of the bins, rising.
    pub bins: Series,
    /// Each population's share in each bin.
    pub shares: Vec<Series>,
}

impl Histogram {
    /// A histogram. Each of `shares` is cut, or padded with zeros, to one value per bin.
    pub fn new(
        title: &'static str,
        bins: Series,
        shares: impl IntoIterator<Item = Series>,
    ) -> Self {
        let mut shares: Vec<_> = shares.into_iter().collect();
        shares.iter_mut().for_each(|series| series.values.resize(bins.values.len(), 0.0));
        Self { title, bins, shares }
    }
}

/// A quantity over a grid of two parameters.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct HeatMap {
    /// What it shows.
    pub title: &'static str,
    /// The grid's columns, rising.
    pub x: Series,
    /// Its rows, rising.
    pub y: Series,
    /// The name of the quantity.
    pub quantity: &'static str,
    /// Its values, row by row.
    pub values: Vec<Vec<f64>>,
    /// Points to label, with their x and y.
    pub marks: Vec<(&'static str, f64, f64)>,
}

impl HeatMap {
    /// Evaluates `value(x, y)` over the grid.
    pub fn new(
        title: &'static str,
        x: Series,
        y: Series,
        quantity: &'static str,
        value: impl Fn(f64, f64) -> f64,
    ) -> Self {
        let row = |&y: &f64| x.values.iter().map(|&x| value(x, y)).collect();
        let values = y.values.iter().map(row).collect();
        Self { title, x, y, quantity, values, marks: Vec::new() }
    }

    /// Labels a point.
    pub fn mark(mut self, label: &'static str, x: f64, y: f64) -> Self {
        self.marks.push((label, x, y));
        self
    }
}
