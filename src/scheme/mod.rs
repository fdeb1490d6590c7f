//! The IMEX step: convection explicit, pressure and gravity implicit. Each folder uses only those above it here.
//!
//! | folder | content |
//! |---|---|
//! | `method` | the schemes and their tableaux |
//! | `state` | the problem, its unknowns and their ghosts |
//! | `drive` | the case's formulas at a stage's time, and the state beyond the sides |
//! | `sensors` | where the flow has shocks or jumps |
//! | `explicit` | the explicit terms, and the sweep that adds them up |
//! | `implicit` | one implicit stage |
//! | `step_size` | the survey of a state, which limits the next step |
//! | `step` | the stages of a step, in their order |

mod drive;
mod explicit;
mod implicit;
mod method;
mod sensors;
mod state;
mod step;
mod step_size;

pub use drive::{Fault, Outside};
pub use implicit::Work;
pub use method::{Diffusion, Method, Scheme, Settings};
pub use state::{
    Auxiliary, Buoyancy, Closure, Expansion, Failure, Gives, Input, Law, Model, Problem, Processes, Quantity, Role,
    Scalar, ScalarRange, Solid, State,
};
pub(crate) use state::{Moment, Observable, set_slope};
pub use step::{Crossed, Energies, Load, Step, Stepper};
pub use step_size::Survey;
