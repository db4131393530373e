"""Varied cases for `check`, each as its [model], [initial] and the end of its run."""

GROUND = 'kind = "ground-state"'
PAIR = 'components = ["a", "b"], '
CASES = {
    "lattice": ("beta = 150, omega = 0.6, trap = [1, 1.2]", GROUND, 0.5),
    "interaction quench": ("beta = 60", GROUND + ", model = {beta = 5}", 2),
    "breathing": ("beta = 20, omega = 0.5, trap = [1, 1.7]", "", 1.5),
    "ring": ('beta = 300, trap = [0, 0], potential = "3*(hypot(x, y) - 6)^2"', GROUND, 0.5),
    "far off centre": ('beta = 40, trap = [0, 0], potential = "(x - 9)^2 + (y + 4)^4"', GROUND, 1),
    "steep wall": ('beta = 200, trap = [0, 0], potential = "(hypot(x, y)/5)^16"', GROUND, 0.5),
    "droplet": ("beta = -400, lhy = 3000, trap = [0, 0]", GROUND, 2),
    "release": ("beta = 50, trap = [0, 0]", GROUND + ", model = {trap = [1, 1.5]}", 2),
    "uniform along y": ("beta = 30, trap = [0.7, 0]", GROUND + ", model = {trap = [1, 0]}", 3),
    "fast coupling": (
        PAIR + "beta = [[90, -40], [-40, 60]], coupling = [[0, 80], [80, 0]]",
        GROUND + ", populations = [1, 0], model = {coupling = [[0, 0], [0, 0]]}",
        0.4,
    ),
    "spin-up": (
        "beta = 40, omega = 0.8, trap = [1, 1.1], damping = 0.3",
        GROUND + ", model = {omega = 0}",
        6,
    ),
    "stirred": (
        'beta = 100, potential = "8*min(t, 1)*exp(-2*(x - 2*cos(t))^2 - 2*y^2)"',
        GROUND,
        3,
    ),
    "kicked packet": ("beta = 5", 'psi = "exp(-((x - 2)^2 + y^2)/2 + 4j*y)"', 2),
    "imprinted vortex": ("beta = 80", GROUND + ", vortices = [{x = 1, y = 0.3}]", 1),
    "cigar": ("beta = 200, trap = [0.5, 2, 2.5]", GROUND + ", model = {beta = 150}", 0.5),
    "dipoles": ("beta = 60, trap = [1, 1, 1.3], dipolar = {strength = 10}", GROUND, 0.1),
}
LONG = ("lattice", "spin-up", "stirred", "cigar", "release", "imprinted vortex")


def text_of(name):
    model, initial, end = CASES[name]
    dimensions = 3 if name in ("cigar", "dipoles") else 2
    return (
        f"grid = {{shape = {[8] * dimensions}, box = {[[-3, 3]] * dimensions}}}\n"
        f"model = {{{model}}}\ninitial = {{{initial}}}\ntime = {{dt = 0.1, end = {end}}}\n"
    )
