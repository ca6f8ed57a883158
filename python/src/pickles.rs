//! Values as bytes, for Python's `pickle`.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// The bytes follow our own types, which any version may change.
const VERSION: &str = env!("CARGO_PKG_VERSION");

pub fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(&(VERSION, value))
        .map_err(|cause| Error::run(format!("cannot pickle the result: {cause}")))
}

pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let damaged = |_| Error::input("the pickled result is damaged");
    let (version, rest): (&str, _) = postcard::take_from_bytes(bytes).map_err(damaged)?;
    if version != VERSION {
        return Err(Error::input(format!(
            "the result was pickled by tenside {version}, and this is {VERSION}"
        ))
        .with_help("load it with that version; a result folder, unlike a pickle, opens in all later ones"));
    }
    postcard::from_bytes(rest).map_err(damaged)
}
