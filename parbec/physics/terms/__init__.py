"""The terms of the equation beside the kinetic and rotation terms, one in each file."""

from parbec.physics.terms.contact import Contact
from parbec.physics.terms.coupling import Coupling
from parbec.physics.terms.dipolar import Dipolar
from parbec.physics.terms.external import External
from parbec.physics.terms.lhy import LeeHuangYang
from parbec.physics.terms.loss import Loss
from parbec.physics.terms.spin import Spin
from parbec.physics.terms.spin_orbit import SpinOrbit
from parbec.physics.terms.term import Term
from parbec.physics.terms.three_body_loss import ThreeBodyLoss
from parbec.physics.terms.trap import Trap
from parbec.physics.terms.zeeman import Zeeman

# In the order of their columns in observables.csv, so add to the end.
TERMS: tuple[type[Term], ...] = (
    *(Trap, External, Contact, Coupling, LeeHuangYang, Dipolar, Loss),
    *(Zeeman, Spin, SpinOrbit, ThreeBodyLoss),
)

CURE_FOR_COLLAPSE = "model.lhy"
