/* Loaded before MPI and PETSc, this makes the last of two ranks meet the fault that a macro names. */

#include <mpi.h>
#include <stdlib.h>
#include <string.h>

static int is_last(void) { return !strcmp(getenv("OMPI_COMM_WORLD_RANK"), "1"); }

#if defined ONE_THREAD
int MPI_Init_thread(int *count, char ***arguments, int wanted, int *provided) {
    return PMPI_Init_thread(count, arguments, is_last() ? MPI_THREAD_SINGLE : wanted, provided);
}
#elif defined COMPLEX_NUMBERS
int PetscDataTypeFromString(const char *name, int *kind, int *is_known) {
    enum { DOUBLE = 1, COMPLEX = 2 };
    *kind = is_last() && !strcmp(name, "scalar") ? COMPLEX : DOUBLE;
    *is_known = 1;
    return 0;
}
#elif defined FAILING_SOLVER
int KSPSolve(void *solver, void *load, void *solution) {
    /* The first rank waits for the last, as it would in a product. */
    return is_last() ? 1 : MPI_Barrier(MPI_COMM_WORLD);
}
#elif defined PANIC
int MPI_Allgatherv(const void *own, int count, MPI_Datatype kind, void *all, const int *counts, const int *starts,
                   MPI_Datatype all_kind, MPI_Comm ranks) {
    int code = PMPI_Allgatherv(own, count, kind, all, counts, starts, all_kind, ranks);
    /* No message starts like this, so decoding it panics. */
    if (is_last()) memset(all, 0xff, counts[0]);
    return code;
}
#endif
