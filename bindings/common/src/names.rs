use mortise_spi::arrow_schema::{FieldRef, Fields};
use mortise_spi::{Error, Result};

/// Divides a name such as `tpch."sf0.1".orders` into the parts that `form` shows.
pub fn split_name<const PARTS: usize>(text: &str, form: &str) -> Result<[String; PARTS]> {
    let (mut parts, mut is_quoted) = (vec![String::new()], false);
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if !is_quoted || characters.next_if_eq(&'"').is_none() => is_quoted = !is_quoted,
            '.' if !is_quoted => parts.push(String::new()),
            _ => parts.last_mut().expect("there is a first part").push(character),
        }
    }
    let is_whole = !is_quoted && parts.iter().all(|part| !part.is_empty());
    parts.try_into().ok().filter(|_| is_whole).ok_or_else(|| {
        Error::invalid_input(format!(
            "{text:?} is not of the form {form}: put a part that has a dot in double quotes"
        ))
    })
}

/// The field of this name, or else the only one that differs from it in case alone.
pub(crate) fn find_field<'a>(fields: &'a Fields, name: &str) -> Option<(usize, &'a FieldRef)> {
    fields.find(name).or_else(|| {
        let is_alike = |(_, it): &(_, &FieldRef)| it.name().to_lowercase() == name.to_lowercase();
        let mut alike = fields.iter().enumerate().filter(is_alike);
        alike.next().filter(|_| alike.next().is_none())
    })
}
