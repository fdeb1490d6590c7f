/* hypre's Struct PCG + PFMG on the problem of `machless-probe elliptic N N [N]`.
 * Usage: hypre N periodic|walls DIMENSIONS. Prints one line of JSON.
 * The time covers set-up and solve, but not filling in the problem. */
#include <HYPRE_struct_ls.h>
#include <math.h>
#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int n, walls, dimensions;

static double noise(uint64_t index) {
    uint64_t bits = (index + 1) * 0x9e3779b97f4a7c15u;
    return (double)(((bits ^ (bits >> 29)) * 0xbf58476d1ce4e5b9u) >> 11) / 9007199254740992.0 - 0.5;
}

/* On the lower face along `axis` of the cell `steps` further along it. */
static double coupling(int axis, const int cell[3], int steps) {
    double wave = 0.5;
    if (walls && (cell[axis] + steps) % n == 0) return 0;
    for (int a = 0; a < dimensions; a++) wave *= (a ? cos : sin)(2 * M_PI * ((cell[a] + steps * (a == axis)) % n) / n);
    return (float)(1 + wave);
}

int main(int argc, char **argv) {
    int rank, size;
    MPI_Init(&argc, &argv);
    MPI_Comm world = MPI_COMM_WORLD;
    if (argc != 4) MPI_Abort(world, 2);
    MPI_Comm_rank(world, &rank);
    MPI_Comm_size(world, &size);
    n = atoi(argv[1]);
    walls = !strcmp(argv[2], "walls");
    dimensions = atoi(argv[3]);
    HYPRE_Init();

    HYPRE_Int low[3] = {0, 0, 0}, high[3] = {n - 1, n - 1, 0}, period[3] = {n, n, dimensions == 3 ? n : 0};
    low[dimensions - 1] = n * rank / size;
    high[dimensions - 1] = n * (rank + 1) / size - 1;
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(world, dimensions, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    if (!walls) HYPRE_StructGridSetPeriodic(grid, period);
    HYPRE_StructGridAssemble(grid);

    HYPRE_Int offsets[4][3] = {{0, 0, 0}, {-1, 0, 0}, {0, -1, 0}, {0, 0, -1}}, entries[4] = {0, 1, 2, 3};
    int points = dimensions + 1;
    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(dimensions, points, &stencil);
    for (int k = 0; k < points; k++) HYPRE_StructStencilSetElement(stencil, k, offsets[k]);

    size_t count = (size_t)n * (high[1] - low[1] + 1) * (high[2] - low[2] + 1), index = 0;
    double *values = malloc(points * count * sizeof(double)), *rhs = malloc(count * sizeof(double));
    for (int k = low[2]; k <= high[2]; k++)
        for (int j = low[1]; j <= high[1]; j++)
            for (int i = 0; i < n; i++, index++) {
                double *row = values + points * index;
                int cell[3] = {i, j, k};
                row[0] = 1e-4f;
                for (int axis = 0; axis < dimensions; axis++) {
                    row[1 + axis] = -coupling(axis, cell, 0);
                    row[0] += coupling(axis, cell, 1) - row[1 + axis];
                }
                rhs[index] = noise(((uint64_t)k * n + j) * n + i);
            }
    HYPRE_StructMatrix a;
    HYPRE_StructMatrixCreate(world, grid, stencil, &a);
    HYPRE_StructMatrixSetSymmetric(a, 1);
    HYPRE_StructMatrixInitialize(a);
    HYPRE_StructMatrixSetBoxValues(a, low, high, points, entries, values);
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
