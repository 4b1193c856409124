//! Names, and help with those that are misspelt.

/// Whether `text` can name a block, a port or a parameter.
pub fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
}

/// What to tell someone who wrote `wrong`: the nearest of `known`, or else all of them.
pub fn suggestion<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> String {
    let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
    let wrong: String = wrong.chars().take(100).flat_map(char::to_lowercase).collect();
    let likeness = |name: &&String| {
        strsim::jaro_winkler(&wrong, name) + strsim::normalized_damerau_levenshtein(&wrong, name)
    };
    match known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there are none".into(),
        Some(nearest) if likeness(&nearest) >= 1.2 => format!("did you mean `{nearest}`?"),
        Some(_) => format!("choose from {}", known.join(", ")),
    }
}

/// The position of `word` among `words`, whatever its case, and with `_` taken as `-`.
pub fn choose<S: AsRef<str>>(word: &str, words: &[S]) -> Result<usize, String> {
    let fold = |word: &str| word.trim().to_lowercase().replace('_', "-");
    words.iter().position(|known| fold(known.as_ref()) == fold(word)).ok_or_else(|| {
        let all: Vec<_> = words.iter().map(AsRef::as_ref).collect();
        let hint = Some(suggestion(word, words)).filter(|hint| hint.ends_with('?'));
        format!(
            "`{word}` is not one of {}{}",
            all.join(", "),
            hint.map_or(String::new(), |hint| format!("; {hint}"))
        )
    })
}
