//! Suggestions for misspelt names.

/// The candidate nearest to `name`, if one is near enough to have been meant.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = name.to_lowercase().chars().take(64).collect();
    let distance = |candidate: &str| {
        let candidate: String = candidate.to_lowercase().chars().take(64).collect();
        let abbreviates =
            name.len().min(candidate.len()) >= 3 && (candidate.contains(&name) || name.contains(&candidate));
        strsim::osa_distance(&name, &candidate).min(if abbreviates { 2 } else { usize::MAX })
    };
    let best = candidates.into_iter().min_by_key(|candidate| distance(candidate))?;
    (distance(best) <= name.chars().count().div_ceil(2).min(3)).then_some(best)
}

/// "; did you mean ...?", or nothing.
pub fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(name, candidates).map_or(String::new(), |nearest| format!("; did you mean `{nearest}`?"))
}
