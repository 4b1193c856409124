//! The report as one HTML page that needs no other file.

use super::claim::{Finding, SURPRISE_ERRORS, VERDICT_ERRORS, Verdict};
use super::{Chapter, Figure, Report};

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub fn html(report: &Report) -> String {
    let (style, version, tally, seed) =
        (include_str!("page.css"), env!("CARGO_PKG_VERSION"), report.tally(), report.scope.seed);
    let effort = format!("{:?}", report.scope.effort).to_lowercase();
    let expectation = match report.surprises() {
        0 => report.expectation(),
        _ => format!("<strong class=\"surprise\">{}</strong>", report.expectation()),
    };
    let link = |Chapter { system, authors, .. }: &Chapter| {
        format!("<li><a href=\"#{system}\">{authors}</a>: <code>{system}</code></li>")
    };
    let (links, chapters): (String, String) =
        report.papers.iter().map(|paper| (link(paper), chapter(paper))).unzip();
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Space-time and CPM papers, reproduced</title>
<style>{style}</style>
</head>
<body>
<h1>Space-time and CPM papers, reproduced</h1>
<p>fsdr-spacetime {version}, {effort} effort, seed {seed}. <strong>{tally}</strong> {expectation}</p>
<p>Each claim is tied to one measured quantity, given with its standard error. Where a paper gives
only a word, the range
under it is our reading of that word. A claim holds, or does not, if the result lies
{VERDICT_ERRORS} standard errors inside, or
outside, that range. The expected range comes from an independent implementation, and a result
{SURPRISE_ERRORS} standard errors
outside it fails the run. Bars in the figures are 95% intervals.</p>
<ul>{links}</ul>
{chapters}</body>
</html>
"#
    )
}

fn chapter(
    Chapter { system, citation, title, figures, claims, not_measured, .. }: &Chapter,
) -> String {
    let (figures, rows): (String, String) =
        (figures.iter().map(figure).collect(), claims.iter().map(row).collect());
    let rest = if not_measured.is_empty() {
        String::new()
    } else {
        format!("<p><small>Not measured here: {not_measured}</small></p>\n")
    };
    format!(
        r#"<h2 id="{system}">{title}</h2>
<p>{citation}</p>
<div class="figures">
{figures}</div>
<div class="scroll"><table>
<thead><tr><th>Claim</th><th>Source</th><th>Quantity</th><th>Paper</th><th>Ours</th><th>Verdict</th></tr></thead>
<tbody>
{rows}</tbody>
</table></div>
{rest}"#
    )
}

fn commands(commands: &[String]) -> String {
    format!(
        "<details><summary>Repeat it</summary><pre>{}</pre></details>",
        escape(&commands.join("\n"))
    )
}

fn figure(figure: &Figure) -> String {
    let (Figure { name, svg, source, .. }, caption, commands) =
        (figure, escape(&figure.caption), commands(&figure.commands));
    format!(
        "<figure>{svg}<figcaption>{caption} Compare the paper's {source}. <a \
         href=\"{name}.svg\">SVG</a>, <a \
         href=\"{name}.csv\">CSV</a>{commands}</figcaption></figure>\n"
    )
}

fn row(finding: &Finding) -> String {
    let texts = [
        &finding.claim,
        finding.reason,
        &finding.quantity,
        &finding.paper,
        &finding.holds_if,
        &finding.ours(),
        &finding.expected,
    ];
    let ([claim, reason, quantity, paper, holds_if, ours, expected], commands) =
        (texts.map(escape), commands(&finding.commands));
    let class = match finding.verdict {
        Verdict::Holds => "holds",
        Verdict::DoesNotHold => "fails",
        Verdict::NotResolved | Verdict::NotMeasured | Verdict::NotInPaper => "open",
    };
    let (verdict, source) = (finding.verdict.words(), finding.source);
    let surprise =
        if finding.as_expected == Some(false) || finding.missing { " surprise" } else { "" };
    format!(
        "<tr><td>{claim}<small>{reason}</small></td><td>{source}</td><td>{quantity}{commands}</\
         td><td class=\"number\">{paper}<small>{holds_if}</small></td><td \
         class=\"number{surprise}\">{ours}<small>expected {expected}</small></td><td \
         class=\"{class}\">{verdict}</td></tr>\n"
    )
}
