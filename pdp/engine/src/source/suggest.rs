//! The wording that messages share.

/// The user's text in backticks, on one line and of bounded length.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 120;
    let start: String = text.chars().take(SHOWN).collect();
    quoted_whole(&if start.len() < text.len() { start + "…" } else { start })
}

/// The same, however long. For names that a reader must tell apart.
pub(crate) fn quoted_whole(text: &str) -> String {
    let mut quoted = String::from("`");
    for c in text.chars() {
        if c.is_control() { quoted.extend(c.escape_debug()) } else { quoted.push(c) }
    }
    quoted + "`"
}

/// The candidate that `typed` is most likely a slip for.
pub(crate) fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let allowed = (typed.chars().count() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&typed, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The closest candidate as a question or, with none close, all of them.
pub(crate) fn did_you_mean(typed: &str, candidates: &[&str]) -> String {
    match closest(typed, candidates.iter().copied()) {
        Some(candidate) => format!("did you mean {}?", quoted(candidate)),
        None if candidates.is_empty() => "remove it".to_owned(),
        None => format!("use one of {}", candidates.iter().copied().map(quoted).collect::<Vec<_>>().join(", ")),
    }
}
