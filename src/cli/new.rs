//! `tenside new`.

use std::path::PathBuf;

use super::{select, tell};
use crate::error::{Error, Result, did_you_mean};
use crate::output::file;
use crate::summary::aligned;

macro_rules! templates {
    ($($name:ident)*) => {
        &[$((stringify!($name), include_str!(concat!("../../scenes/", stringify!($name), ".ron")))),*]
    };
}

/// The shipped scenes that need no other file.
const TEMPLATES: &[(&str, &str)] = templates!(
    drop drop_3d rotating stretched shear vortex competing partitioning polarization ward_tordai colliding_spheres
    bubble shear_drop stagnant_cap
);

/// Write a commented scene to start from
#[derive(clap::Args)]
pub struct Args {
    /// Which one; see --list
    #[arg(default_value = "drop")]
    template: String,
    /// The file to write, or - to print it [default: TEMPLATE.ron]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// List the templates
    #[arg(long)]
    list: bool,
}

pub fn run(args: Args) -> Result<()> {
    if args.list {
        let line = |(name, text): &(&str, &str)| {
            [name, text.lines().next().unwrap_or_default().trim_start_matches("// ")]
                .map(String::from)
                .to_vec()
        };
        return select::print(|out| {
            write!(out, "{}", aligned(&TEMPLATES.iter().map(line).collect::<Vec<_>>()))
        });
    }
    let Some((name, text)) = TEMPLATES.iter().find(|(name, _)| *name == args.template) else {
        let help = match args.template.ends_with(".ron") {
            true => format!("to name the file, write `tenside new -o {}`", args.template),
            false => did_you_mean(&args.template, TEMPLATES.iter().map(|(name, _)| *name)),
        };
        return Err(Error::input(format!("there is no template `{}`", args.template)).with_help(help));
    };
    let path = args.output.unwrap_or_else(|| format!("{name}.ron").into());
    if path.as_os_str() == "-" {
        return select::print(|out| write!(out, "{text}"));
    }
    file::create(&path, text.as_bytes()).map_err(|cause| match file::is_out_of_room(&cause) {
        true => file::cannot("write", &path, &cause),
        false => Error::input(format!("cannot write {}: {cause}", path.display()))
            .with_help("choose another file with -o"),
    })?;
    tell(format_args!("wrote {0}; solve it with `tenside run {0}`", path.display()));
    Ok(())
}
