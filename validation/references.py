"""Solutions to compare with that owe nothing to the solver."""

import numpy as np

from machless.output import Array

# The mean kinetic energy of the 3D Taylor-Green vortex at Re 1600, by time: the spectral run on 512^3
# of the International Workshop on High-Order CFD Methods.
TAYLOR_GREEN = {4: 0.121508, 6: 0.113581, 8: 0.098290, 10: 0.074479}


def dam_break(speed: Array, left: float, right: float, gamma: float) -> Array:
    """The exact density at x/t = `speed`, for gas at rest, denser on the left, eps = 1 and gamma > 1."""

    def sound(density: float) -> float:
        return float(np.sqrt(gamma * density ** (gamma - 1)))

    def behind_shock(density: float) -> float:
        return float(np.sqrt((density**gamma - right**gamma) * (1 / right - 1 / density)))

    low, high = right, left
    for _ in range(100):
        middle = (low + high) / 2
        behind_fan = 2 * (sound(left) - sound(middle)) / (gamma - 1)
        low, high = (middle, high) if behind_shock(middle) < behind_fan else (low, middle)
    shock_speed = middle * behind_shock(middle) / (middle - right)
    fan_sound = np.clip((2 * sound(left) - (gamma - 1) * speed) / (gamma + 1), sound(middle), sound(left))
    return np.where(speed < shock_speed, (fan_sound**2 / gamma) ** (1 / (gamma - 1)), right)


class SpectralShearLayer:
    """The incompressible double shear layer: Fourier modes of the vorticity, the 2/3 rule, RK4."""

    def __init__(self, end: float, modes: int) -> None:
        self.modes = modes
        self.k_y = 2 * np.pi * np.fft.fftfreq(modes, 1 / modes)[:, None]
        self.k_x = 2 * np.pi * np.fft.rfftfreq(modes, 1 / modes)[None, :]
        self.kept = np.maximum(abs(self.k_x), abs(self.k_y)) < 2 * np.pi * modes / 3
        self.inverse_k2 = 1 / np.maximum(self.k_x**2 + self.k_y**2, 1)
        x, y = np.meshgrid(*[np.arange(modes) / modes] * 2)
        u, v = np.tanh(30 * (0.25 - abs(y - 0.5))), 0.05 * np.sin(2 * np.pi * x)
        w = self.kept * 1j * (self.k_x * np.fft.rfft2(v) - self.k_y * np.fft.rfft2(u))
        steps = int(np.ceil(1.5 * end * modes))
        dt = end / steps
        for _ in range(steps):
            a = self.rate(w)
            b = self.rate(w + dt / 2 * a)
            c = self.rate(w + dt / 2 * b)
            w = w + dt / 6 * (a + 2 * b + 2 * c + self.rate(w + dt * c))
        self.vorticity = w

    def velocity_modes(self, w: Array) -> Array:
        return np.array([1j * self.k_y * self.inverse_k2 * w, -1j * self.k_x * self.inverse_k2 * w])

    def rate(self, w: Array) -> Array:
        u, v = np.fft.irfft2(self.velocity_modes(w))
        along_x, along_y = np.fft.irfft2([1j * self.k_x * w, 1j * self.k_y * w])
        return np.asarray(-np.fft.rfft2(u * along_x + v * along_y) * self.kept)

    def velocity(self, cells: int) -> Array:
        """At the centres of a grid whose cell count divides the number of modes."""
        shifted = self.velocity_modes(self.vorticity) * np.exp(0.5j * (self.k_x + self.k_y) / cells)
        stride = self.modes // cells
        return np.fft.irfft2(shifted)[:, ::stride, ::stride]


def amplification(xi: Array, dt: float, density: float, sound: float, dx: float = 0) -> Array:
    """One first-order step's matrix on the modes of (density, u, v) of a fluid at rest.

    `sound` is c / eps. With dx = 0 this is the paper's matrix; otherwise the fully discrete one,
    in which the compact Laplacian and the central gradient have different symbols.
    """
    compact, central = (2 * np.sin(xi * dx / 2) / dx, np.sin(xi * dx) / dx) if dx else (xi, xi)
    first = np.array([1, *(-1j * dt * density * central)]) / (1 + (dt * sound) ** 2 * (compact @ compact))
    others = np.eye(3)[1:] - 1j * dt * sound**2 / density * np.outer(central, first)
    return np.vstack([first, others])


def rayleigh_taylor_rate(ratio: float, thickness: float, height: float, points: int = 800) -> float:
    """The growth rate of a ripple of wavelength 1 on a tanh profile of density between two walls, with g = 1.

    It is the root of the largest eigenvalue s of `k^2 rho' w = s (k^2 rho w - (rho w')')`.
    """
    k2, (y, step) = (2 * np.pi) ** 2, np.linspace(-height / 2, height / 2, 2 * points + 3, retstep=True)
    density = 1 + (ratio - 1) * (0.5 + 0.5 * np.tanh(y / thickness))
    faces, cells = density[1::2] / (2 * step) ** 2, density[2:-1:2]
    inertia = np.diag(k2 * cells + faces[1:] + faces[:-1]) - np.diag(faces[1:-1], 1) - np.diag(faces[1:-1], -1)
    drive = np.sqrt(k2 * np.diff(density[1::2]) / (2 * step))
    return float(np.sqrt(np.linalg.eigvalsh(drive[:, None] * np.linalg.inv(inertia) * drive)[-1]))


def river_depth(x: Array, discharge: float, outlet: float) -> Array:
    """Bernoulli's steady flow over the bump of `river_bump`. With too little head, the crest is critical."""
    bed, kinetic = np.maximum(0, 0.2 - 0.05 * (x - 10) ** 2), discharge**2 / (2 * 9.81)
    critical_head = 0.2 + 1.5 * (2 * kinetic) ** (1 / 3)
    head = max(outlet + kinetic / outlet**2, critical_head)
    depths = [np.sort(np.roots([1, level - head, 0, kinetic]).real) for level in bed]
    return np.array([roots[1 if head == critical_head and at > 10 else 2] for at, roots in zip(x, depths, strict=True)])


def mountain_wave(x: Array, z: Array, summit: float) -> tuple[float, Array]:
    """The drag and w of linear theory for the case mountain_waves, in anelastic air."""
    wind, frequency, gravity, sound2 = 10, 0.01, 9.81, 1.4 * 287 * 288
    k, dk = np.linspace(0, 4e-3, 4001, retstep=True)
    bell = [np.exp(-(((k - centre) * 2500) ** 2)) for centre in np.array([-1, 0, 1]) * np.pi / 2000]
    ground = summit * 5000 * np.sqrt(np.pi) * (bell[0] + 2 * bell[1] + bell[2]) / 4
    m = np.sqrt((frequency / wind) ** 2 - k**2 + 0j)
    exner = 1 - 0.4 * gravity**2 / (sound2 * frequency**2) * (1 - np.exp(-(frequency**2) * z / gravity))
    density = exner**2.5 * np.exp(-(frequency**2) * z / gravity)
    w = (1j * k * wind * ground * np.exp(1j * np.outer(z, m))) @ np.exp(1j * np.outer(k, x)) * dk / np.pi
    return float((wind**2 * k * m.real * ground**2).sum() * dk / np.pi), w.real / np.sqrt(density)[:, None]
