"""The unfaithfulness near a template as a quadratic, and its minimum within bounds (Gauss–Newton).

Let H and h be the whitened spectra of NR and of the template, with |H| = 1, and h at its best size,
phase, time and φ_PM. Then F̄ ≈ ½|H − h|². A step x of the parameters changes h by Jx, so

    F̄(x) ≈ F̄(0) − xᵀJᵀH + ½ xᵀJᵀJx.

The columns of J are finite differences. Size, phase, time and φ_PM are nuisance parameters, which
follow any step, so their own four columns are projected out of J and H first. `linearise` gives
JᵀJ and JᵀH, and `minimise_quadratic` the best x. Arrays hold batches of lanes, with one template in
each lane.
"""

import math

from nrpmw_calib.model.grid import Pair, get, lanes, product, put
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import clamp, cos_sin, load, spread, sqrt, store
from nrpmw_calib.validation.kernels.fourier import forward
from nrpmw_calib.validation.kernels.overlap import (
    FILTER_IMAG,
    FILTER_REAL,
    FREQUENCY,
    WEIGHT,
    Grid,
    Overlap,
    best_overlap,
    independence,
    over_phi_pm,
)
from nrpmw_calib.validation.kernels.templates import Model, draw

NUISANCES = 4
BY_SIZE, BY_PHASE, BY_TIME, BY_PHI_PM = range(NUISANCES)
"""The first columns are these derivatives of h. Those of J follow, and H is the last."""
CHUNK = 16
"""So many frequencies of all columns fit the fastest cache."""
SWEEPS = 40
OVER_RELAXATION = 1.4
TINY = 1e-12


@kernel
def linearise(grid: Grid, model: Model, band: Integers, stencil: Floats, products: Floats) -> None:
    """Fill the lower triangle of `products[batch]` with the products of the columns.

    `stencil[batch]` holds the templates' points, and then the same with each free parameter stepped
    in turn. `band` lists the grid's bins that have weight.
    """
    size = len(grid.twiddles)
    count = products.shape[1]
    bins = grid.bins
    early = lanes(2 * size)
    late = lanes(2 * size)
    whole = lanes(2 * size)
    spectra = lanes(4 * len(band))  # Samples 2i and 2i + 1 are `early` and `late` at frequency i.
    columns = lanes(2 * len(band) * count)  # Sample i·count + j is frequency i of column j.
    for batch in range(len(stencil)):
        draw(model, stencil[batch, 0], grid.horizon, grid.step, early, late)
        forward(early, grid.twiddles)
        forward(late, grid.twiddles)
        for i in range(len(band)):
            put(spectra, 2 * i, get(early, band[i]))
            put(spectra, 2 * i + 1, get(late, band[i]))
        best = best_overlap(grid, early, late)
        a, b = _fill_nr(grid, band, best, spectra, columns, count)
        of_early, of_late = _best_factors(a, b, best)
        _fill_nuisances(grid, band, of_early, of_late, spectra, columns, count)

        for stepped in range(1, stencil.shape[1]):
            draw(model, stencil[batch, stepped], grid.horizon, grid.step, early, late)
            for n in range(size):
                put(whole, n, _combination(get(early, n), of_early, get(late, n), of_late))
            forward(whole, grid.twiddles)
            for i in range(len(band)):
                real, imag = get(whole, band[i])
                whitening = math.sqrt(bins[band[i], WEIGHT])
                h = get(columns, i * count + BY_SIZE)
                change = (real * whitening - h[0], imag * whitening - h[1])
                put(columns, i * count + NUISANCES + stepped - 1, change)
        _multiply_columns(columns, len(band), count, products[batch])
        _project_out_nuisances(products[batch], count)


@inlined
def _combination(a: Pair, of_a: Pair, b: Pair, of_b: Pair) -> Pair:
    """a·of_a + b·of_b."""
    first = product(a, of_a[0], of_a[1])
    second = product(b, of_b[0], of_b[1])
    return first[0] + second[0], first[1] + second[1]


@inlined
def _fill_nr(
    grid: Grid, band: Integers, best: Overlap, spectra: Floats, columns: Floats, count: int
) -> tuple[Pair, Pair]:
    """Fill the last column with H, at the best shift in time. Returns (H|early) and (H|late)."""
    bins = grid.bins
    zero = spread(0.0, best.norm)
    a = (zero, zero)
    b = (zero, zero)
    for i in range(len(band)):
        k = band[i]
        shift = cos_sin(best.shift * bins[k, FREQUENCY])
        matched = product(shift, bins[k, FILTER_REAL], bins[k, FILTER_IMAG])
        early = product(get(spectra, 2 * i), matched[0], matched[1])
        late = product(get(spectra, 2 * i + 1), matched[0], matched[1])
        a = (a[0] + early[0], a[1] + early[1])
        b = (b[0] + late[0], b[1] + late[1])
        noise = 1 / math.sqrt(bins[k, WEIGHT])  # The filter is H*/S, and the column H/√S.
        put(columns, (i + 1) * count - 1, (matched[0] * noise, matched[1] * -noise))
    return a, b


@inlined
def _best_factors(a: Pair, b: Pair, best: Overlap) -> tuple[Pair, Pair]:
    """The factors of the two parts that bring the template closest to NR.

    With the symbols of `validation.exact`, e^(iφ_PM) is the unit number along (w − λc)*. The first
    factor is then (a + b e^(iφ_PM))* over the template's own product.
    """
    c = best.cross
    inverse_norm = 1 / best.norm
    squared = over_phi_pm(a, b, c, inverse_norm) / independence(c)
    w = product(b, a[0] * inverse_norm, 0 - a[1] * inverse_norm)
    x = w[0] - squared * c[0] + TINY
    y = squared * c[1] - w[1]
    length = sqrt(x * x + y * y)
    cos, sin = x / length, y / length
    rotated = product(b, cos, sin)
    scale = inverse_norm / (1 + 2 * product(c, cos, sin)[0])
    of_early = ((a[0] + rotated[0]) * scale, 0 - (a[1] + rotated[1]) * scale)
    return of_early, product(of_early, cos, sin)


@inlined
def _fill_nuisances(
    grid: Grid,
    band: Integers,
    of_early: Pair,
    of_late: Pair,
    spectra: Floats,
    columns: Floats,
    count: int,
) -> None:
    """The four columns h, ih, ifh and i·late."""
    bins = grid.bins
    for i in range(len(band)):
        whitening = math.sqrt(bins[band[i], WEIGHT])
        frequency = bins[band[i], FREQUENCY]
        early = product(get(spectra, 2 * i), of_early[0] * whitening, of_early[1] * whitening)
        late = product(get(spectra, 2 * i + 1), of_late[0] * whitening, of_late[1] * whitening)
        real = early[0] + late[0]
        imag = early[1] + late[1]
        put(columns, i * count + BY_SIZE, (real, imag))
        put(columns, i * count + BY_PHASE, (0 - imag, real))
        put(columns, i * count + BY_TIME, (imag * -frequency, real * frequency))
        put(columns, i * count + BY_PHI_PM, (0 - late[1], late[0]))


@inlined
def _multiply_columns(columns: Floats, frequencies: int, count: int, products: Floats) -> None:
    """Entry j·count + k gets the real part of column j's product with column k, for k ≤ j."""
    for entry in range(count * count):
        store(products, entry, 0.0)
    for start in range(0, frequencies, CHUNK):
        for j in range(count):
            for k in range(j + 1):
                total = load(products, j * count + k)
                for i in range(start, min(start + CHUNK, frequencies)):
                    a, b = get(columns, i * count + j), get(columns, i * count + k)
                    total += a[0] * b[0] + a[1] * b[1]
                store(products, j * count + k, total)


@inlined
def _project_out_nuisances(products: Floats, count: int) -> None:
    """Gaussian elimination of the first columns, which leaves their Schur complement."""
    for pivot in range(NUISANCES):
        inverse = 1 / (load(products, pivot * count + pivot) + 1e-7)
        for j in range(pivot + 1, count):
            share = load(products, j * count + pivot) * inverse
            for k in range(pivot + 1, j + 1):
                rest = load(products, j * count + k) - share * load(products, k * count + pivot)
                store(products, j * count + k, rest)


@kernel
def minimise_quadratic(
    products: Floats, damping: Floats, low: Floats, high: Floats, moves: Floats
) -> None:
    """Fill `moves[batch]` with the x from `low` to `high` that solves (JᵀJ + damping) x = JᵀH best.

    The unit of x is the step of each finite difference. The method is projected successive
    over-relaxation. It needs no list of the bounds that hold, which would differ between lanes.
    """
    count = products.shape[1]
    free = moves.shape[1]
    matrix = lanes(free * free)
    residual = lanes(free)
    for batch in range(len(moves)):
        own = products[batch]
        first = batch * free
        for j in range(free):
            store(moves, first + j, 0.0)
            store(residual, j, load(own, (count - 1) * count + NUISANCES + j))
            for k in range(free):
                entry = load(own, (NUISANCES + max(j, k)) * count + NUISANCES + min(j, k))
                if j == k:
                    entry += load(damping, first + j)
                store(matrix, j * free + k, entry)
        for _ in range(SWEEPS):
            for j in range(free):
                old = load(moves, first + j)
                new = old + OVER_RELAXATION * load(residual, j) / load(matrix, j * free + j)
                new = clamp(new, load(low, first + j), load(high, first + j))
                store(moves, first + j, new)
                for k in range(free):
                    store(residual, k, load(residual, k) - (new - old) * load(matrix, j * free + k))
