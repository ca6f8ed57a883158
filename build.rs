//! Finds PETSc, for the feature `petsc`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "petsc")]
    match pkg_config::Config::new().atleast_version("3.18").probe("PETSc") {
        // A cluster's own PETSc is seldom where the loader looks.
        Ok(petsc) => petsc
            .link_paths
            .iter()
            .for_each(|folder| println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display())),
        Err(_) => println!(
            "cargo::error=pkg-config finds no PETSc 3.18 or later. Run `./dev mpi`, or add the folder of PETSc.pc to PKG_CONFIG_PATH."
        ),
    }
}
