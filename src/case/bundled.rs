//! The files of `configs/`, compiled into the program.

use crate::error::{Error, Result};
use crate::spelling::suggestion;

macro_rules! bundle {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),*] };
}

/// Names and texts. The first line of each text is a comment that describes it.
pub const CASES: [(&str, &str); 36] = bundle! {
    "low_mach" "boussinesq" "boussinesq_box" "resting_atmosphere" "gresho" "taylor_green" "travelling_vortex"
    "anelastic_vortex" "shear_layer" "sound_pulses" "dam_break" "explosion" "shallow_water_bump"
    "low_mach_3d" "boussinesq_3d" "taylor_green_3d" "beltrami"
    "rising_thermal" "density_current" "gravity_waves" "rayleigh_benard" "heated_cavity" "lid_cavity"
    "rayleigh_taylor" "geostrophic_eddy" "ocean_gyre"
    "poiseuille" "river_bump" "oblique_shock" "plume" "cylinder" "mountain_waves" "sounding" "tidal_bay" "channel" "convective_layer"
};

pub fn find(name: &str) -> Result<&'static str> {
    let plain = name.to_lowercase().trim_end_matches(".toml").replace('-', "_");
    CASES.iter().find(|(known, _)| *known == plain).map(|(_, text)| *text).ok_or_else(|| {
        let hint = suggestion(&plain, CASES.map(|(known, _)| known));
        Error::Input(format!("no bundled case is called `{name}` (`machless cases` lists them){hint}"))
    })
}

/// The files of `configs/data/`, by the names that a case gives them.
pub const DATA: [(&str, &[u8]); 2] = [
    ("bundled:sounding.csv", include_bytes!("../../configs/data/sounding.csv")),
    ("bundled:bay.nc", include_bytes!("../../configs/data/bay.nc")),
];
