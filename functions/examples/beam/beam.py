"""A stand-in for a simulator: the mass of a ribbed steel cantilever, and how far it is beyond its limits.

It knows nothing of the optimizer. It reads its design from the command line and its material from a file,
and its last line is the mass in kg, then the stress and the deflection as shares above what is allowed.
"""

import json
import sys
from pathlib import Path

LENGTH, LOAD = 2.0, 5e3  # m, N
ALLOWED_DEFLECTION = 0.01  # m

height, wall, ribs = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
steel = json.loads(Path("material.json").read_text())

# A square tube. Its ribs are plates across it, which shorten the wall panels and so delay their buckling.
inertia = (height**4 - (height - 2 * wall) ** 4) / 12
mass = steel["density"] * ((height**2 - (height - 2 * wall) ** 2) * LENGTH + ribs * height**2 * wall)
stress = LOAD * LENGTH * height / 2 / inertia
panel = min(LENGTH / (ribs + 1), height)
buckling = 0.9 * steel["modulus"] * (wall / height) ** 2 * (height / panel + panel / height) ** 2
deflection = LOAD * LENGTH**3 / (3 * steel["modulus"] * inertia)

print(f"stress {stress / 1e6:.0f} MPa, deflection {deflection * 1e3:.1f} mm")
print(mass, stress / min(steel["strength"], buckling) - 1, deflection / ALLOWED_DEFLECTION - 1)
