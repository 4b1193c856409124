//! The figures and the claims of the five papers, from runs of the bundled flowgraphs.
//!
//! Every number comes from an ordinary command, which the report prints beside it.

mod claim;
mod curves;
mod estimate;
mod experiments;
mod page;
mod papers;

use anyhow::Result;
pub use experiments::{Depth, Execute};
pub use papers::SYSTEMS;
use serde::{Deserialize, Serialize};

use self::claim::{Finding, SURPRISE_ERRORS, Verdict};
use self::experiments::Experiments;
use crate::report::{self, Folder, Table};

/// What decides a reproduction's results.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Scope {
    pub format: u32,
    pub effort: Depth,
    pub seed: u64,
    pub systems: Vec<String>,
}

#[derive(Serialize)]
pub struct Figure {
    /// Its files are this with `.svg` and `.csv`.
    name: String,
    caption: String,
    /// The paper's figure that it corresponds to.
    source: &'static str,
    commands: Vec<String>,
    #[serde(skip)]
    svg: String,
}

#[derive(Serialize)]
pub struct Chapter {
    system: &'static str,
    authors: &'static str,
    title: &'static str,
    citation: String,
    figures: Vec<Figure>,
    claims: Vec<Finding>,
    /// The claims that no run can decide.
    not_measured: &'static str,
}

#[derive(Serialize)]
pub struct Report {
    #[serde(flatten)]
    scope: Scope,
    papers: Vec<Chapter>,
}

impl Report {
    pub const FILES: [&str; 3] = ["report.html", "report.json", "claims.csv"];

    /// Runs what `folder` lacks of `scope`, and writes the report there.
    pub fn make(scope: Scope, folder: &Folder, execute: &Execute) -> Result<Self> {
        claim_folder(&scope, folder)?;
        let mut chapters = Vec::new();
        for paper in papers::ALL
            .iter()
            .filter(|paper| scope.systems.iter().any(|system| system == paper.system))
        {
            let mut experiments = Experiments::new(&scope, folder, execute);
            (paper.study)(&mut experiments)?;
            let papers::Paper { system, authors, title, not_measured, .. } = *paper;
            let claims =
                experiments.claims.iter().map(|claim| claim.finding(scope.effort)).collect();
            chapters.push(Chapter {
                system,
                authors,
                title,
                citation: paper.citation(),
                figures: experiments.figures,
                claims,
                not_measured,
            });
        }
        let made = Self { scope, papers: chapters };
        let contents = [page::html(&made), report::json(&made)?, made.csv()?];
        Self::FILES
            .iter()
            .zip(contents)
            .try_for_each(|(name, contents)| folder.replace(name, &contents))?;
        Ok(made)
    }

    fn findings(&self) -> impl Iterator<Item = (&Chapter, &Finding)> {
        self.papers
            .iter()
            .flat_map(|chapter| chapter.claims.iter().map(move |finding| (chapter, finding)))
    }

    /// How many results left their expected range.
    pub fn surprises(&self) -> usize {
        self.findings().filter(|(_, finding)| finding.as_expected == Some(false)).count()
    }

    /// The rows by verdict, in sentences.
    fn tally(&self) -> String {
        use Verdict::*;
        let count =
            |verdict| self.findings().filter(|(_, finding)| finding.verdict == verdict).count();
        let [holds, fails, open, unmeasured, variants] =
            [Holds, DoesNotHold, NotResolved, NotMeasured, NotInPaper].map(count);
        let mut text = format!(
            "Of {} rows: {holds} hold, {fails} do not, {open} not resolved at this effort, \
             {unmeasured} not measured at this effort, and {variants} on variants that the papers \
             do not contain.",
            self.findings().count()
        );
        match self.findings().filter(|(_, finding)| finding.missing).count() {
            0 => {}
            missing => {
                text += &format!(
                    " This effort should have measured {missing} of those without a value."
                )
            }
        }
        text
    }

    /// How the rows that have a value compare with an independent implementation.
    fn expectation(&self) -> String {
        let measured = self.findings().filter(|(_, finding)| finding.value.is_some()).count();
        match self.surprises() {
            0 => format!(
                "All {measured} measured values agree with their expected range, to within \
                 {SURPRISE_ERRORS} standard errors."
            ),
            count => {
                format!("Measured values outside their expected range: {count} of {measured}.")
            }
        }
    }

    pub fn table(&self) -> String {
        let mut table =
            Table::new(["System", "Source", "Claim", "Quantity", "Paper", "Ours", "Verdict"]);
        for (chapter, finding) in self.findings() {
            let surprise = if finding.as_expected != Some(false) {
                String::new()
            } else {
                format!("; EXPECTED {}", finding.expected)
            };
            table.push([
                chapter.system,
                finding.source,
                &finding.claim,
                &finding.quantity,
                &finding.paper,
                &finding.ours(),
                &format!("{}{surprise}", finding.verdict.words()),
            ]);
        }
        let reasons = "Where a claim is known not to hold, report.html gives the reason.";
        format!("{}\n{}\n{}\n{reasons}\n", table.text(), self.tally(), self.expectation())
    }

    fn csv(&self) -> Result<String> {
        let mut table = Table::new([
            "system",
            "claim",
            "quantity",
            "paper",
            "value",
            "standard_error",
            "verdict",
            "expected",
            "as_expected",
            "commands",
            "source",
        ]);
        for (chapter, finding) in self.findings() {
            let [value, error] = [finding.value, finding.standard_error]
                .map(|number| number.map_or(String::new(), |number| number.to_string()));
            let (as_expected, commands) = (
                finding.as_expected.map_or(String::new(), |is| is.to_string()),
                finding.commands.join("; "),
            );
            let Finding { claim, quantity, paper, expected, verdict, .. } = finding;
            table.push([
                chapter.system,
                claim,
                quantity,
                paper,
                &value,
                &error,
                verdict.words(),
                expected,
                &as_expected,
                &commands,
                finding.source,
            ]);
        }
        table.csv()
    }
}

/// Marks the folder as this reproduction's, or refuses one that holds another.
fn claim_folder(scope: &Scope, folder: &Folder) -> Result<()> {
    const MARK: &str = "scope.json";
    match folder.read(MARK)? {
        _ if folder.force => {}
        Some(stored)
            if serde_json::from_slice::<Scope>(&stored).is_ok_and(|stored| stored == *scope) =>
        {
            return Ok(());
        }
        Some(_) => return Err(folder.occupied(MARK, "is of another effort, seed or system")),
        None => {
            if let Some(name) = Report::FILES.into_iter().find(|name| folder.path(name).exists()) {
                return Err(folder.occupied(name, "is from another run"));
            }
        }
    }
    folder.replace(MARK, &report::json(scope)?)
}
