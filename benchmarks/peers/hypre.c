/* hypre's Struct PCG + PFMG on the problem of `machless-probe elliptic N N`.
 * Usage: hypre N periodic|walls. Prints one line of JSON.
 * The time covers set-up and solve, but not filling in the problem. */
#include <HYPRE_struct_ls.h>
#include <math.h>
#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int n, walls;

static double noise(uint64_t index) {
    uint64_t bits = (index + 1) * 0x9e3779b97f4a7c15u;
    return (double)(((bits ^ (bits >> 29)) * 0xbf58476d1ce4e5b9u) >> 11) / 9007199254740992.0 - 0.5;
}

/* On the lower face of cell (i, j) along `axis`. */
static double coupling(int axis, int i, int j) {
    if (walls && (axis ? j : i) % n == 0) return 0;
    return (float)(1 + 0.5 * sin(2 * M_PI * (i % n) / n) * cos(2 * M_PI * (j % n) / n));
}

int main(int argc, char **argv) {
    int rank, size;
    MPI_Init(&argc, &argv);
    MPI_Comm world = MPI_COMM_WORLD;
    if (argc != 3) MPI_Abort(world, 2);
    MPI_Comm_rank(world, &rank);
    MPI_Comm_size(world, &size);
    n = atoi(argv[1]);
    walls = !strcmp(argv[2], "walls");
    HYPRE_Init();

    HYPRE_Int low[2] = {0, n * rank / size}, high[2] = {n - 1, n * (rank + 1) / size - 1}, period[2] = {n, n};
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(world, 2, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    if (!walls) HYPRE_StructGridSetPeriodic(grid, period);
    HYPRE_StructGridAssemble(grid);

    HYPRE_Int offsets[3][2] = {{0, 0}, {-1, 0}, {0, -1}}, entries[3] = {0, 1, 2};
    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(2, 3, &stencil);
    for (int k = 0; k < 3; k++) HYPRE_StructStencilSetElement(stencil, k, offsets[k]);

    size_t count = (size_t)n * (high[1] - low[1] + 1), cell = 0;
    double *values = malloc(3 * count * sizeof(double)), *rhs = malloc(count * sizeof(double));
    for (int j = low[1]; j <= high[1]; j++)
        for (int i = 0; i < n; i++, cell++) {
            double west = coupling(0, i, j), south = coupling(1, i, j);
            values[3 * cell] = 1e-4f + west + south + coupling(0, i + 1, j) + coupling(1, i, j + 1);
            values[3 * cell + 1] = -west;
            values[3 * cell + 2] = -south;
            rhs[cell] = noise((uint64_t)j * n + i);
        }
    HYPRE_StructMatrix a;
    HYPRE_StructMatrixCreate(world, grid, stencil, &a);
    HYPRE_StructMatrixSetSymmetric(a, 1);
    HYPRE_StructMatrixInitialize(a);
    HYPRE_StructMatrixSetBoxValues(a, low, high, 3, entries, values);
    HYPRE_StructMatrixAssemble(a);
    HYPRE_StructVector b, x;
    HYPRE_StructVectorCreate(world, grid, &b);
    HYPRE_StructVectorCreate(world, grid, &x);
    HYPRE_StructVectorInitialize(b);
    HYPRE_StructVectorInitialize(x);
    HYPRE_StructVectorSetBoxValues(b, low, high, rhs);
    HYPRE_StructVectorSetConstantValues(x, 0);
    HYPRE_StructVectorAssemble(b);
    HYPRE_StructVectorAssemble(x);

    MPI_Barrier(world);
    double start = MPI_Wtime();
    HYPRE_StructSolver cg, multigrid;
    HYPRE_StructPCGCreate(world, &cg);
    HYPRE_StructPCGSetTol(cg, 1e-8);
    HYPRE_StructPCGSetTwoNorm(cg, 1);
    HYPRE_StructPFMGCreate(world, &multigrid);
    HYPRE_StructPFMGSetMaxIter(multigrid, 1);
    HYPRE_StructPFMGSetTol(multigrid, 0);
    HYPRE_StructPFMGSetZeroGuess(multigrid);
    HYPRE_StructPFMGSetRelaxType(multigrid, 3);
    HYPRE_StructPFMGSetRAPType(multigrid, 1);
    HYPRE_StructPFMGSetNumPreRelax(multigrid, 1);
    HYPRE_StructPFMGSetNumPostRelax(multigrid, 1);
    HYPRE_StructPFMGSetSkipRelax(multigrid, 1);
    HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, multigrid);
    HYPRE_StructPCGSetup(cg, a, b, x);
    HYPRE_StructPCGSolve(cg, a, b, x);
    MPI_Barrier(world);
    double seconds = MPI_Wtime() - start, residual;

    HYPRE_Int iterations;
    HYPRE_StructPCGGetNumIterations(cg, &iterations);
    HYPRE_StructPCGGetFinalRelativeResidualNorm(cg, &residual);
    if (rank == 0) printf("{\"iterations\": %d, \"residual\": %g, \"seconds\": %g}\n", (int)iterations, residual, seconds);
    HYPRE_Finalize();
    MPI_Finalize();
    return 0;
}
