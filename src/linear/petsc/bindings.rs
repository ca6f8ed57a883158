//! The calls into PETSc, behind types that own its objects. All of tenside's `unsafe` code is here, since no crate binds PETSc.
//!
//! Each call is sound because PETSc has been started with the sizes of [`Index`] and `f64`, each handle lives as long as its
//! owner, and each array's length is passed or checked beside it. All calls are collective.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::Mutex;

use mpi::ffi::MPI_Comm;

use crate::ranks::AbortOnPanic;

pub type Index = i32;
type Code = c_int;

/// Any of PETSc's objects.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Handle(*mut c_void);

// Only the thread that runs the systems uses them.
unsafe impl Send for Handle {}
unsafe impl Sync for Handle {}

const NO_OBJECT: Handle = Handle(null_mut());
/// Values of PETSc's enumerations.
const DETERMINE: Index = -1;
const DOUBLE: c_int = 1;
const INTEGER: c_int = 16;
const ROW_ORIENTED: c_int = -1;
const NO_OFF_PROCESS_ENTRIES: c_int = 17;
const INSERT_VALUES: c_int = 1;
const FINAL_ASSEMBLY: c_int = 0;
const INITIAL_MATRIX: c_int = 0;
const MULTIPLY: c_int = 3;
const INITIAL_ERROR: c_int = 0;

type ErrorHandler = extern "C" fn(
    MPI_Comm,
    c_int,
    *const c_char,
    *const c_char,
    Code,
    c_int,
    *const c_char,
    *mut c_void,
) -> Code;

#[rustfmt::skip]
unsafe extern "C" {
    static PETSC_COMM_WORLD: MPI_Comm;
    fn PetscInitialize(count: *mut c_int, arguments: *mut *mut *mut c_char, file: *const c_char, help: *const c_char) -> Code;
    fn PetscFinalize() -> Code;
    fn PetscDataTypeGetSize(kind: c_int, size: *mut usize) -> Code;
    fn PetscDataTypeFromString(name: *const c_char, kind: *mut c_int, is_known: *mut c_int) -> Code;
    fn PetscPushErrorHandler(handler: ErrorHandler, context: *mut c_void) -> Code;
    fn PetscOptionsGetAll(options: Handle, text: *mut *mut c_char) -> Code;
    fn PetscOptionsSetValue(options: Handle, name: *const c_char, value: *const c_char) -> Code;
    fn PetscOptionsHasName(options: Handle, prefix: *const c_char, name: *const c_char, has: *mut c_int) -> Code;
    fn PetscOptionsUsed(options: Handle, name: *const c_char, used: *mut c_int) -> Code;
    fn PetscOptionsAllUsed(options: Handle, unused: *mut Index) -> Code;
    fn PetscObjectDestroy(object: *mut Handle) -> Code;
    fn PetscFreeA(count: c_int, line: c_int, function: *const c_char, file: *const c_char, memory: *mut c_void, ...) -> Code;

    fn VecCreateMPIWithArray(all: MPI_Comm, block: Index, own: Index, total: Index, values: *const f64, vector: *mut Handle) -> Code;
    fn VecGetArray(vector: Handle, values: *mut *mut f64) -> Code;
    fn VecRestoreArray(vector: Handle, values: *mut *mut f64) -> Code;
    fn VecGetArrayRead(vector: Handle, values: *mut *const f64) -> Code;
    fn VecRestoreArrayRead(vector: Handle, values: *mut *const f64) -> Code;

    fn MatCreate(all: MPI_Comm, matrix: *mut Handle) -> Code;
    fn MatSetSizes(matrix: Handle, own_rows: Index, own_columns: Index, rows: Index, columns: Index) -> Code;
    fn MatSetBlockSizes(matrix: Handle, rows: Index, columns: Index) -> Code;
    fn MatSetOptionsPrefix(matrix: Handle, prefix: *const c_char) -> Code;
    fn MatSetFromOptions(matrix: Handle) -> Code;
    fn MatXAIJSetPreallocation(matrix: Handle, block: Index, own: *const Index, others: *const Index, own_upper: *const Index, others_upper: *const Index) -> Code;
    fn MatSetOption(matrix: Handle, option: c_int, holds: c_int) -> Code;
    fn MatSetValuesBlocked(matrix: Handle, rows: Index, row: *const Index, count: Index, columns: *const Index, values: *const f64, mode: c_int) -> Code;
    fn MatAssemblyBegin(matrix: Handle, kind: c_int) -> Code;
    fn MatAssemblyEnd(matrix: Handle, kind: c_int) -> Code;
    fn MatCreateNest(all: MPI_Comm, rows: Index, row_sets: *const Handle, columns: Index, column_sets: *const Handle, parts: *const Handle, matrix: *mut Handle) -> Code;
    fn MatNestGetISs(matrix: Handle, rows: *mut Handle, columns: *mut Handle) -> Code;
    fn MatConvert(matrix: Handle, kind: *const c_char, reuse: c_int, converted: *mut Handle) -> Code;
    fn MatCreateShell(all: MPI_Comm, own_rows: Index, own_columns: Index, rows: Index, columns: Index, context: *mut c_void, matrix: *mut Handle) -> Code;
    fn MatShellSetOperation(matrix: Handle, operation: c_int, function: extern "C" fn(Handle, Handle, Handle) -> Code) -> Code;
    fn MatShellGetContext(matrix: Handle, context: *mut *mut c_void) -> Code;

    fn PCCreate(all: MPI_Comm, preconditioner: *mut Handle) -> Code;
    fn PCSetOptionsPrefix(preconditioner: Handle, prefix: *const c_char) -> Code;
    fn PCSetType(preconditioner: Handle, kind: *const c_char) -> Code;
    fn PCSetOperators(preconditioner: Handle, matrix: Handle, model: Handle) -> Code;
    fn PCSetFromOptions(preconditioner: Handle) -> Code;
    fn PCSetUp(preconditioner: Handle) -> Code;
    fn PCSetUpOnBlocks(preconditioner: Handle) -> Code;
    fn PCApply(preconditioner: Handle, b: Handle, x: Handle) -> Code;
    fn PCFieldSplitSetIS(preconditioner: Handle, name: *const c_char, rows: Handle) -> Code;
    fn PCFieldSplitGetSubKSP(preconditioner: Handle, count: *mut Index, solvers: *mut *mut Handle) -> Code;
    fn PCCompositeGetNumberPC(preconditioner: Handle, count: *mut Index) -> Code;
    fn PCCompositeGetPC(preconditioner: Handle, place: Index, term: *mut Handle) -> Code;
    fn PetscObjectTypeCompare(object: Handle, kind: *const c_char, is_same: *mut c_int) -> Code;

    fn KSPCreate(all: MPI_Comm, solver: *mut Handle) -> Code;
    fn KSPSetOptionsPrefix(solver: Handle, prefix: *const c_char) -> Code;
    fn KSPGetPC(solver: Handle, preconditioner: *mut Handle) -> Code;
    fn KSPSetOperators(solver: Handle, matrix: Handle, model: Handle) -> Code;
    fn KSPSetTolerances(solver: Handle, relative: f64, absolute: f64, growth: f64, most_iterations: Index) -> Code;
    fn KSPSetFromOptions(solver: Handle) -> Code;
    fn KSPSolve(solver: Handle, b: Handle, x: Handle) -> Code;
    fn KSPGetIterationNumber(solver: Handle, count: *mut Index) -> Code;
    fn KSPGetConvergedReason(solver: Handle, reason: *mut c_int) -> Code;
}

/// What PETSc said of its last error.
static COMPLAINT: Mutex<String> = Mutex::new(String::new());

extern "C" fn keep_complaint(
    _: MPI_Comm,
    _: c_int,
    _: *const c_char,
    _: *const c_char,
    code: Code,
    kind: c_int,
    message: *const c_char,
    _: *mut c_void,
) -> Code {
    if let (INITIAL_ERROR, false, Ok(mut kept)) = (kind, message.is_null(), COMPLAINT.lock()) {
        *kept = unsafe { CStr::from_ptr(message) }.to_string_lossy().trim().to_owned();
    }
    code
}

/// Makes the calls in turn, until one fails.
macro_rules! call {
    ($($function:ident($($argument:expr),*);)+) => {$(
        if unsafe { $function($($argument),*) } != 0 {
            super::give_up(&COMPLAINT.lock().map(|kept| kept.clone()).unwrap_or_default());
        }
    )+};
}

fn text(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

fn index(count: usize) -> Index {
    Index::try_from(count).expect("the unknowns have been counted")
}

/// MPI must be running. `options` are PETSc's command line, which wins over its environment and its files.
pub fn start(options: &[&str]) {
    // A signal asks tenside to save its run.
    set_option("-no_signal_handler", "true");
    // PETSc keeps the command line until the process ends.
    let words = ["tenside"].iter().chain(options).map(|word| text(word).into_raw());
    let mut arguments = words.chain([null_mut()]).collect::<Vec<_>>().leak().as_mut_ptr();
    let mut count = 1 + options.len() as c_int;
    call! { PetscInitialize(&mut count, &mut arguments, null(), null()); }
    call! { PetscPushErrorHandler(keep_complaint, null_mut()); }
}

/// Whether the library that was loaded has the numbers and indices that these bindings pass.
pub fn has_our_numbers() -> bool {
    let (mut scalar, mut is_known, mut index_size) = (0, 0, 0);
    call! {
        PetscDataTypeFromString(c"scalar".as_ptr(), &mut scalar, &mut is_known);
        PetscDataTypeGetSize(INTEGER, &mut index_size);
    }
    is_known != 0 && scalar == DOUBLE && index_size == size_of::<Index>()
}

/// No object may be left.
pub fn finish() {
    call! { PetscFinalize(); }
}

pub fn set_option(name: &str, value: &str) {
    call! { PetscOptionsSetValue(NO_OBJECT, text(name).as_ptr(), text(value).as_ptr()); }
}

/// The options in force, from whichever source, written as a command line. None counts as used by this.
pub fn all_options() -> String {
    let mut line = null_mut();
    call! { PetscOptionsGetAll(NO_OBJECT, &mut line); }
    let copy = unsafe { CStr::from_ptr(line) }.to_string_lossy().into_owned();
    call! { PetscFreeA(1, 0, c"".as_ptr(), c"".as_ptr(), (&raw mut line).cast()); }
    copy
}

pub fn has_option(name: &str) -> bool {
    let mut has = 0;
    call! { PetscOptionsHasName(NO_OBJECT, null(), text(name).as_ptr(), &mut has); }
    has != 0
}

pub fn is_option_used(name: &str) -> bool {
    let mut used = 0;
    call! { PetscOptionsUsed(NO_OBJECT, text(name.trim_start_matches('-')).as_ptr(), &mut used); }
    used != 0
}

pub fn has_unused_options() -> bool {
    let mut unused = 0;
    call! { PetscOptionsAllUsed(NO_OBJECT, &mut unused); }
    unused > 0
}

/// An object that is destroyed with this, unless another one still refers to it.
struct Owned(Handle);

impl Drop for Owned {
    fn drop(&mut self) {
        // The other ranks would not join in.
        if !std::thread::panicking() {
            call! { PetscObjectDestroy(&mut self.0); }
        }
    }
}

/// This rank's entries of a vector. PETSc writes to them only if they were lent mutably.
fn vector(values: *const f64, count: usize, total: usize) -> Owned {
    let mut vector = Owned(NO_OBJECT);
    call! { VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, index(count), index(total), values, &mut vector.0); }
    vector
}

pub struct Matrix(Owned);

/// This rank's part of a matrix of blocks.
pub struct Shape<'a> {
    /// The rows and columns of a block.
    pub block: [usize; 2],
    pub first_row: usize,
    pub own_columns: usize,
    /// For each row, the blocks in this rank's own columns, and in the others.
    pub counts: [&'a [Index]; 2],
}

impl Matrix {
    /// `fill` lists each row's columns, and gives its blocks, which are stored column by column.
    pub fn new<'a>(
        prefix: &str,
        shape: Shape,
        mut fill: impl FnMut(usize, &mut Vec<Index>) -> &'a [f64],
    ) -> Self {
        let (Shape { block: [height, width], first_row, own_columns, counts: [own, others] }, mut owned) =
            (shape, Owned(NO_OBJECT));
        assert_eq!(own.len(), others.len());
        call! { MatCreate(PETSC_COMM_WORLD, &mut owned.0); }
        let (matrix, mut columns) = (owned.0, Vec::new());
        call! {
            MatSetSizes(matrix, index(own.len() * height), index(own_columns * width), DETERMINE, DETERMINE);
            MatSetBlockSizes(matrix, index(height), index(width));
            MatSetOptionsPrefix(matrix, text(prefix).as_ptr());
            MatSetFromOptions(matrix);
            MatXAIJSetPreallocation(matrix, DETERMINE, own.as_ptr(), others.as_ptr(), null(), null());
            MatSetOption(matrix, ROW_ORIENTED, 0);
            MatSetOption(matrix, NO_OFF_PROCESS_ENTRIES, 1);
        }
        for row in 0..own.len() {
            columns.clear();
            let blocks = fill(row, &mut columns);
            assert_eq!(blocks.len(), columns.len() * height * width);
            call! { MatSetValuesBlocked(matrix, 1, &index(first_row + row), index(columns.len()), columns.as_ptr(), blocks.as_ptr(), INSERT_VALUES); }
        }
        call! { MatAssemblyBegin(matrix, FINAL_ASSEMBLY); MatAssemblyEnd(matrix, FINAL_ASSEMBLY); }
        Self(owned)
    }

    /// Two rows of two matrices, of which some may be zero.
    pub fn nest(parts: [Option<&Self>; 4]) -> Self {
        let (parts, mut nest) = (parts.map(|part| part.map_or(NO_OBJECT, |part| part.0.0)), Owned(NO_OBJECT));
        call! { MatCreateNest(PETSC_COMM_WORLD, 2, null(), 2, null(), parts.as_ptr(), &mut nest.0); }
        Self(nest)
    }

    /// A nest as one matrix.
    pub fn flattened(&self) -> Self {
        let mut flat = Owned(NO_OBJECT);
        call! { MatConvert(self.0.0, c"aij".as_ptr(), INITIAL_MATRIX, &mut flat.0); }
        Self(flat)
    }
}

pub struct Preconditioner(Owned);

impl Preconditioner {
    /// The one that the options under `prefix` ask for.
    pub fn new(prefix: &str, matrix: &Matrix) -> Self {
        let own = Self::unfinished(prefix, matrix);
        call! { PCSetFromOptions(own.0.0); PCSetUp(own.0.0); PCSetUpOnBlocks(own.0.0); }
        own
    }

    /// A field split that solves for the second field of a nest, and then for the first. If the second's preconditioner is a
    /// composite of two, its last term is made from `second_model`.
    pub fn split(prefix: &str, nest: &Matrix, names: [&str; 2], second_model: Option<&Matrix>) -> Self {
        let (own, mut rows) = (Self::unfinished(prefix, nest), [NO_OBJECT; 2]);
        let (split, mut count, mut solvers, mut second, mut is_composite) =
            (own.0.0, 0, null_mut(), NO_OBJECT, 0);
        call! {
            MatNestGetISs(nest.0.0, rows.as_mut_ptr(), null_mut());
            PCSetType(split, c"fieldsplit".as_ptr());
            PCFieldSplitSetIS(split, text(names[1]).as_ptr(), rows[1]);
            PCFieldSplitSetIS(split, text(names[0]).as_ptr(), rows[0]);
            PCSetFromOptions(split);
            PCSetUp(split);
            PCFieldSplitGetSubKSP(split, &mut count, &mut solvers);
            KSPGetPC(*solvers, &mut second);
            PetscFreeA(1, 0, c"".as_ptr(), c"".as_ptr(), (&raw mut solvers).cast());
            PetscObjectTypeCompare(second, c"composite".as_ptr(), &mut is_composite);
        }
        if let Some(model) = second_model.filter(|_| is_composite != 0) {
            call! {
                PCCompositeGetNumberPC(second, &mut count);
                PCCompositeGetPC(second, count - 1, &mut second);
                PCSetOperators(second, model.0.0, model.0.0);
            }
        }
        own
    }

    fn unfinished(prefix: &str, matrix: &Matrix) -> Self {
        let mut own = Owned(NO_OBJECT);
        call! {
            PCCreate(PETSC_COMM_WORLD, &mut own.0);
            PCSetOptionsPrefix(own.0, text(prefix).as_ptr());
            PCSetOperators(own.0, matrix.0.0, matrix.0.0);
        }
        Self(own)
    }

    /// x ← about A⁻¹ b, on this rank's entries of `total`. PETSc checks their number.
    pub fn apply(&self, b: &[f64], x: &mut [f64], total: usize) {
        let (b, x) = (vector(b.as_ptr(), b.len(), total), vector(x.as_mut_ptr(), x.len(), total));
        call! { PCApply(self.0.0, b.0, x.0); }
    }
}

/// y ← A x on this rank's entries, and their number.
struct Shell<'a>(&'a mut dyn FnMut(&[f64], &mut [f64]), usize);

extern "C" fn multiply(matrix: Handle, x: Handle, y: Handle) -> Code {
    // A panic cannot unwind through PETSc.
    let _abort = AbortOnPanic;
    let (mut context, mut from, mut to) = (null_mut(), null(), null_mut());
    call! { MatShellGetContext(matrix, &mut context); VecGetArrayRead(x, &mut from); VecGetArray(y, &mut to); }
    // `solve` has made the context, and PETSc gives two different vectors of its size. An empty one may have no address.
    match unsafe { &mut *context.cast::<Shell>() } {
        Shell(operator, 0) => operator(&[], &mut []),
        Shell(operator, count) => unsafe {
            operator(std::slice::from_raw_parts(from, *count), std::slice::from_raw_parts_mut(to, *count));
        },
    }
    call! { VecRestoreArrayRead(x, &mut from); VecRestoreArray(y, &mut to); }
    0
}

/// Solves `operator`(x) = b to a residual below `tolerance`, by the Krylov method that the options under `prefix` ask for.
/// Gives the iterations, and whether it got there.
pub fn solve(
    prefix: &str,
    operator: &mut dyn FnMut(&[f64], &mut [f64]),
    (b, x, total): (&[f64], &mut [f64], usize),
    (tolerance, most_iterations): (f64, usize),
) -> (usize, bool) {
    /// A residual that has grown by this factor will not come down again.
    const DIVERGED: f64 = 1e5;
    let (mut shell, [own, all]) = (Shell(operator, b.len()), [b.len(), total].map(index));
    let (b, x) = (vector(b.as_ptr(), b.len(), total), vector(x.as_mut_ptr(), x.len(), total));
    let (mut matrix, mut solver, mut identity, mut iterations, mut reason) =
        (Owned(NO_OBJECT), Owned(NO_OBJECT), NO_OBJECT, 0, 0);
    call! {
        MatCreateShell(PETSC_COMM_WORLD, own, own, all, all, (&raw mut shell).cast(), &mut matrix.0);
        MatShellSetOperation(matrix.0, MULTIPLY, multiply);
        KSPCreate(PETSC_COMM_WORLD, &mut solver.0);
        KSPSetOptionsPrefix(solver.0, text(prefix).as_ptr());
        KSPSetOperators(solver.0, matrix.0, matrix.0);
        KSPSetTolerances(solver.0, 0.0, tolerance, DIVERGED, index(most_iterations));
        // The operator holds the preconditioner, whose options this one must not take.
        KSPGetPC(solver.0, &mut identity);
        PCSetOptionsPrefix(identity, c"identity_".as_ptr());
        PCSetType(identity, c"none".as_ptr());
        KSPSetFromOptions(solver.0);
        KSPSolve(solver.0, b.0, x.0);
        KSPGetIterationNumber(solver.0, &mut iterations);
        KSPGetConvergedReason(solver.0, &mut reason);
    }
    (iterations as usize, reason > 0)
}
