//! The reader of Gmsh files.
