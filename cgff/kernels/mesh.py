"""The long-range part of the Ewald sum, by smooth particle-mesh Ewald (Essmann et al. 1995).

The transform is the real Hartley transform of each axis. Coarse-grained meshes are small, and at
that size three products with a matrix are faster than a call to an FFT library, which a kernel
could not make anyway. In a rectangular box the influence function is even along each axis, so
that diagonalises it. In a triclinic box the modes are first mixed into those of the Hartley
transform in three dimensions.

The mesh has spare lines beyond its y and z edges, which the matrices fold back, so that a charge's
patch is contiguous. Charges are screened and in units whose product over r is kJ/mol.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cgff.compiling import inlined, kernel
from cgff.kernels.layout import (
    COULOMB,
    SHEAR,
    VIRIAL,
    WITH_SHEAR,
    Cell,
    add_triple,
    add_virial,
    added,
    aligned,
    aligned_copy,
    dot,
    inverted,
    multiplied,
    padded,
    scaled,
    separation,
    sheared,
    single,
    tick_lengths,
    totals,
)
from cgff.kernels.radial import exponential
from cgff.kernels.simd import add_to_patch, at, load, load_patch, put, splat, store, total, where
from cgff.kernels.threads import barrier, thread_range
from cgff.kernels.vector import LANES, ROW

# Row n holds the coefficient of t^n in the four weights of the cubic B-spline.
_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_BY_LINE, _BY_POINT = 0, 4 * LANES  # Weights that vary over a patch's lines, or along them.


class Mesh(NamedTuple):
    alpha: float
    beads: np.ndarray
    charges: np.ndarray
    charge_moments: tuple[float, float]  # The sum of the charges, and of their squares.
    excluded: np.ndarray  # Rows of two beads,
    excluded_products: np.ndarray  # and the product of their charges.
    spline: np.ndarray
    along_x: np.ndarray  # Hartley matrices, continued periodically. They serve both ways.
    along_y: np.ndarray
    along_z: np.ndarray
    waves: np.ndarray  # [axis, mode]: wave numbers in a unit box, but zero for the Nyquist mode,
    unsigned: np.ndarray  # which has no sign: here is its square, and zero for the others.
    deconvolution: np.ndarray  # One over the B-spline's power spectrum.
    sheet: np.ndarray  # Work space from here on: one row a thread,
    spectrum: np.ndarray  # but for these two, which are shared.
    potential: np.ndarray


def mesh_shape(lengths: np.ndarray, spacing: float) -> tuple[int, int, int]:
    x, y, z = np.ceil(lengths / spacing).astype(int).tolist()
    return padded(x, ROW), padded(y, ROW), padded(z)


def hartley_matrix(size: int, rows: int) -> np.ndarray:
    """For an axis of `size` points, continued periodically to so many rows and columns."""
    phase = 2 * np.pi / size * np.outer(np.arange(rows), np.arange(rows))
    return np.cos(phase) + np.sin(phase)


def deconvolution(size: int) -> np.ndarray:
    """One over the spline's power summed over aliases, so a charge's mean self-energy is exact."""
    phase = 2 * np.pi * np.fft.fftfreq(size)
    power = 2416 + 2382 * np.cos(phase) + 240 * np.cos(2 * phase) + 2 * np.cos(3 * phase)
    return 5040 / power


def make_mesh(
    charges: np.ndarray,
    exclusions: np.ndarray,
    shape: tuple[int, int, int],
    alpha: float,
    threads: int,
) -> Mesh:
    nx, ny, nz = shape
    along_x, along_y, along_z = (aligned_copy(hartley_matrix(n, n + LANES)) for n in shape)
    waves, unsigned, per_power = (aligned((3, padded(max(shape)))) for _ in range(3))
    for axis, size in enumerate(shape):
        waves[axis, :size] = 2 * np.pi * np.fft.fftfreq(size) * size
        waves[axis, size // 2], unsigned[axis, size // 2] = 0, (np.pi * size) ** 2
        per_power[axis, :size] = deconvolution(size)
    beads, products = np.flatnonzero(charges), charges[exclusions].prod(axis=1)
    return Mesh(
        alpha,
        beads,
        charges[beads],
        (float(charges.sum()), float(charges @ charges)),
        np.ascontiguousarray(exclusions[products != 0]),
        products[products != 0],
        aligned_copy(np.stack([np.repeat(_SPLINE, ROW, axis=1), np.tile(_SPLINE, ROW)])),
        along_x,
        along_y,
        along_z,
        waves,
        unsigned,
        per_power,
        aligned((threads, max(2 * nx, ny + ROW) * nz)),
        aligned(shape),
        aligned((nx, ny + ROW, nz + LANES)),
    )


@kernel
def multiply(left: Any, right: Any, product: Any, rows: int, inner: int, width: int) -> None:
    """Each matrix is (array, start, stride of a row). `rows` is a multiple of four."""
    for row in range(0, rows, 4):
        for column in range(0, width, LANES):
            a = b = c = d = splat(0)
            for k in range(inner):
                line = load(right[0], right[1] + k * right[2] + column)
                index = left[1] + row * left[2] + k
                a += line * at(left[0], index)
                b += line * at(left[0], index + left[2])
                c += line * at(left[0], index + 2 * left[2])
                d += line * at(left[0], index + 3 * left[2])
            index = product[1] + row * product[2] + column
            store(product[0], index, a)
            store(product[0], index + product[2], b)
            store(product[0], index + 2 * product[2], c)
            store(product[0], index + 3 * product[2], d)


@inlined
def matrix(array: np.ndarray, start: int, stride: int) -> Any:
    return array.reshape(-1), start, stride


@inlined
def _cell(ticks: int, size: int) -> tuple[int, Any]:
    """The mesh point below a position, and the fraction of a cell beyond it."""
    place = (ticks & 0xFFFFFFFF) * size
    return place >> 32, np.float32(place & 0xFFFFFFFF) * np.float32(2.0**-32)


@inlined
def _weights(spline: np.ndarray, start: int, t: float) -> tuple[Any, Any]:
    """The spline's weights and their slopes, over the lanes of a patch."""
    a, b = load(spline, start), load(spline, start + LANES)
    c, d = load(spline, start + 2 * LANES), load(spline, start + 3 * LANES)
    return ((d * t + c) * t + b) * t + a, (d * (3 * t) + c * 2) * t + b


@inlined
def _weight(spline: np.ndarray, point: int, t: float) -> tuple[float, float]:
    a, b, c, d = spline[1, 0, point], spline[1, 1, point], spline[1, 2, point], spline[1, 3, point]
    return ((d * t + c) * t + b) * t + a, (d * np.float32(3) * t + c + c) * t + b


@inlined
def _spread(mesh: Mesh, positions: np.ndarray, first: int, last: int) -> None:
    """Spread the charges on planes `first` to `last`. `potential` holds the density for now."""
    nx, ny, nz = mesh.spectrum.shape
    _, lines, stride = mesh.potential.shape
    for index in range(first * lines * stride, last * lines * stride, LANES):
        store(mesh.potential, index, splat(0))
    for n, bead in enumerate(mesh.beads):
        x, tx = _cell(positions[bead, 0], nx)
        if (x >= last or x + 3 < first) and x + 3 - nx < first:
            continue
        (y, ty), (z, tz) = _cell(positions[bead, 1], ny), _cell(positions[bead, 2], nz)
        patch = _weights(mesh.spline, _BY_LINE, ty)[0] * _weights(mesh.spline, _BY_POINT, tz)[0]
        for point in range(4):
            plane = x + point - (nx if x + point >= nx else 0)
            if first <= plane < last:
                charge = mesh.charges[n] * _weight(mesh.spline, point, tx)[0]
                corner = (plane * lines + y) * stride + z
                add_to_patch(mesh.potential, corner, stride, patch * charge)


@inlined
def _corners(sheet: np.ndarray, n: Any) -> Any:
    return at(sheet, n[0]), at(sheet, n[1]), at(sheet, n[2]), at(sheet, n[3])


@inlined
def _mix(sheet: np.ndarray, nx: int, nz: int, mirror: int) -> None:
    """From products of cas to the cas of a sum, or back. The plane of -y starts at `mirror`."""
    for x in range(nx // 2 + 1):
        ahead, behind = x * nz, (nx - x) % nx * nz
        for z in range(nz // 2 + 1):
            back = nz - z if z else 0
            # Opposite corners of the cube of signs, and so the corners with an even number of them
            # and those with an odd one.
            even = ahead + z, behind + back, mirror + behind + z, mirror + ahead + back
            odd = mirror + behind + back, mirror + ahead + z, ahead + back, behind + z
            a, b, c, d = _corners(sheet, even)
            e, f, g, h = _corners(sheet, odd)
            of_even, of_odd = (a + b + c + d) / 2, (e + f + g + h) / 2
            for place, value in ((even[0], e), (even[1], f), (even[2], g), (even[3], h)):
                put(sheet, place, of_odd - value)
            for place, value in ((odd[0], a), (odd[1], b), (odd[2], c), (odd[3], d)):
                put(sheet, place, of_even - value)


@inlined
def _influence(mesh: Mesh, plane: Any, y: int, cell: Cell, weight: float, sums: np.ndarray) -> None:
    """Turn the density of one plane of modes into their potential."""
    (sheet, start), (nx, _, nz), width = plane, mesh.spectrum.shape, mesh.waves.shape[1]
    inverse, spread = single(inverted(cell), 1.0), np.float32(0.25 / mesh.alpha**2)
    zero = np.float32(0)
    # The reciprocal vectors, which the waves along each axis multiply.
    a, b = (inverse[0], inverse[3], inverse[4]), (zero, inverse[1], inverse[5])
    c = zero, zero, inverse[2]
    factor = weight * 4 * np.pi / (cell[0] * cell[1] * cell[2]) * mesh.deconvolution[1, y]
    energy = splat(0)
    normal = shear = energy, energy, energy
    for x in range(nx):
        k = added(scaled(a, mesh.waves[0, x]), scaled(b, mesh.waves[1, y]))
        ux, uy = mesh.unsigned[0, x], mesh.unsigned[1, y]
        squares = added(multiplied(a, scaled(a, ux)), multiplied(b, scaled(b, uy)))
        products = added(sheared(a, scaled(a, ux)), sheared(b, scaled(b, uy)))
        for z in range(0, nz, LANES):
            wave = splat(k[0]), splat(k[1]), load(mesh.waves, 2 * width + z) * c[2] + k[2]
            xx, yy, zz = added(multiplied(wave, wave), squares)
            zz += load(mesh.unsigned, 2 * width + z) * (c[2] * c[2])
            squared = xx + yy + zz
            per_square = where(squared > 0, 1 / squared, 0)
            density, index = load(sheet, start + x * nz + z), start + x * nz + z
            green = exponential(squared * -spread) * load(mesh.deconvolution, 2 * width + z)
            green = green * per_square
            potential = density * green * (factor * mesh.deconvolution[0, x])
            store(sheet, index, potential)
            energy += density * potential
            strain = density * potential * (per_square + spread)
            normal = added(normal, scaled((xx, yy, zz), strain))
            shear = added(shear, scaled(added(sheared(wave, wave), products), strain))
    half = total(energy) / 2
    sums[COULOMB] += half
    add_triple(sums, VIRIAL, added((half, half, half), scaled(totals(normal), -1.0)))
    add_triple(sums, SHEAR, scaled(totals(shear), -1.0))


@inlined
def _convolve(
    thread: int,
    pool: np.ndarray,
    mesh: Mesh,
    cell: Cell,
    weight: float,
    sums: np.ndarray,
    shear: bool,
) -> None:
    """Transform along x, apply the influence function, and transform back: y and -y together."""
    (nx, ny, nz), sheet = mesh.spectrum.shape, mesh.sheet[thread]
    along_x = matrix(mesh.along_x, 0, nx + LANES)
    first, last = thread_range(thread, pool, ny // 2 + 1)
    for y in range(first, last):
        planes = 2 if 0 < 2 * y < ny else 1
        for n in range(planes):
            modes = matrix(mesh.spectrum, (ny - y if n else y) * nz, ny * nz)
            multiply(along_x, modes, (sheet, n * nx * nz, nz), nx, nx, nz)
        for back in (False, True):
            if shear:
                _mix(sheet, nx, nz, (planes - 1) * nx * nz)
            for n in range(0 if back else planes):
                _influence(mesh, (sheet, n * nx * nz), ny - y if n else y, cell, weight, sums)
        for n in range(planes):
            modes = matrix(mesh.spectrum, (ny - y if n else y) * nz, ny * nz)
            multiply(along_x, (sheet, n * nx * nz, nz), modes, nx, nx, nz)


@kernel
def interpolate(
    thread: int, pool: np.ndarray, mesh: Mesh, positions: np.ndarray, cell: Cell, forces: Any
) -> None:
    first, last = thread_range(thread, pool, len(mesh.beads))
    nx, ny, nz = mesh.spectrum.shape
    _, lines, stride = mesh.potential.shape
    inverse = inverted(cell)
    for n in range(first, last):
        bead = mesh.beads[n]
        (x, tx), (y, ty) = _cell(positions[bead, 0], nx), _cell(positions[bead, 1], ny)
        z, tz = _cell(positions[bead, 2], nz)
        level = slope = splat(0)
        for point in range(4):
            plane = x + point - (nx if x + point >= nx else 0)
            patch = load_patch(mesh.potential, (plane * lines + y) * stride + z, stride)
            weight, change = _weight(mesh.spline, point, tx)
            level, slope = level + patch * weight, slope + patch * change
        wy, dy = _weights(mesh.spline, _BY_LINE, ty)
        wz, dz = _weights(mesh.spline, _BY_POINT, tz)
        a, b = total(slope * wy * wz) * nx, total(level * dy * wz) * ny
        gradient = (
            a * inverse[0],
            a * inverse[3] + b * inverse[1],
            a * inverse[4] + b * inverse[5] + total(level * wy * dz) * nz * inverse[2],
        )
        add_triple(forces, bead * ROW, scaled(gradient, -mesh.charges[n]))


@inlined
def _correct(
    thread: int,
    pool: np.ndarray,
    mesh: Mesh,
    positions: np.ndarray,
    cell: Cell,
    weight: float,
    forces: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The Ewald corrections: excluded pairs, the self-energy, and the neutralising background."""
    gaussian, tick = 2 * mesh.alpha / math.sqrt(math.pi), tick_lengths(cell)
    first, last = thread_range(thread, pool, len(mesh.excluded))
    for n in range(first, last):
        i, j, product = mesh.excluded[n, 0], mesh.excluded[n, 1], mesh.excluded_products[n] * weight
        dr = separation(positions, i, j, tick)
        squared = dot(dr, dr) + 1e-10
        energy = product * math.erf(mesh.alpha * math.sqrt(squared)) / math.sqrt(squared)
        slope = product * gaussian * math.exp(-(mesh.alpha**2) * squared) - energy
        force = scaled(dr, slope / squared)
        add_triple(forces, i * ROW, force)
        add_triple(forces, j * ROW, scaled(force, -1))
        sums[COULOMB] -= energy
        add_virial(sums, dr, force)
    if thread == 0:
        net, squares = mesh.charge_moments
        background = -math.pi * weight * net**2 / (2 * mesh.alpha**2 * cell[0] * cell[1] * cell[2])
        sums[COULOMB] += background - weight * gaussian / 2 * squares
        add_triple(sums, VIRIAL, (background, background, background))


@kernel
def to_modes(thread: int, pool: np.ndarray, mesh: Mesh, positions: np.ndarray) -> None:
    """Spread the charges on this thread's planes, and transform those along y and z."""
    (nx, ny, nz), (_, lines, stride) = mesh.spectrum.shape, mesh.potential.shape
    sheet = mesh.sheet[thread], 0, nz
    along_y, along_z = matrix(mesh.along_y, 0, ny + LANES), matrix(mesh.along_z, 0, nz + LANES)
    first, last = thread_range(thread, pool, nx)
    _spread(mesh, positions, first, last)
    for x in range(first, last):
        plane = matrix(mesh.potential, x * lines * stride, stride)
        multiply(plane, along_z, sheet, lines, nz + 3, nz)
        multiply(along_y, sheet, matrix(mesh.spectrum, x * ny * nz, nz), ny, ny + 3, nz)


@kernel
def from_modes(thread: int, pool: np.ndarray, mesh: Mesh) -> None:
    (nx, ny, nz), (_, lines, stride) = mesh.spectrum.shape, mesh.potential.shape
    sheet = mesh.sheet[thread], 0, nz
    along_y, along_z = matrix(mesh.along_y, 0, ny + LANES), matrix(mesh.along_z, 0, nz + LANES)
    first, last = thread_range(thread, pool, nx)
    for x in range(first, last):
        multiply(along_y, matrix(mesh.spectrum, x * ny * nz, nz), sheet, lines, ny, nz)
        plane = matrix(mesh.potential, x * lines * stride, stride)
        multiply(sheet, along_z, plane, lines, nz, nz)
        for line in range(plane[1], plane[1] + lines * stride, stride):
            store(mesh.potential, line + nz, load(mesh.potential, line))


def add_long_range_coulomb(thread: int, pool: np.ndarray, mesh: Mesh, task: Any) -> None:
    """`task` is as for the pair kernels. In a triclinic box, its flags must have WITH_SHEAR."""
    positions, cell, _, forces, sums, weight, flags = task
    to_modes(thread, pool, mesh, positions)
    barrier(pool)
    _convolve(thread, pool, mesh, cell, weight, sums, flags & WITH_SHEAR != 0)
    barrier(pool)
    from_modes(thread, pool, mesh)
    barrier(pool)
    interpolate(thread, pool, mesh, positions, cell, forces)
    _correct(thread, pool, mesh, positions, cell, weight, forces, sums)
