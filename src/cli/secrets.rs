//! Keeps a password out of a message that quotes an argument given in the wrong place.

use std::borrow::Cow;

/// Borrowed if `message` holds none.
pub fn without_passwords(message: &str) -> Cow<'_, str> {
    std::env::args_os().fold(message.into(), |message, argument| {
        match secret_in(&argument.to_string_lossy()) {
            Some((secret, mask)) if message.contains(secret) => {
                message.replace(secret, mask).into()
            }
            _ => message,
        }
    })
}

/// The part of an argument that holds a password, and what to show for it.
fn secret_in(argument: &str) -> Option<(&str, &'static str)> {
    if let Some((_, url)) = argument.split_once("://") {
        return url
            .get(url.find(':')?..=url.rfind('@')?)
            .map(|secret| (secret, ":***@"));
    }
    let secret = &argument[argument.find("password")?..];
    let is_assignment = secret["password".len()..].starts_with([':', ' ']);
    is_assignment.then_some((secret, "password ***"))
}
