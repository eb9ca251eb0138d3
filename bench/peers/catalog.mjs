export const statsmodels = { name: "statsmodels", file: "statsmodels_peer.py", pip: ["statsmodels==0.15.0"] };
export const dynamax = { name: "dynamax", file: "dynamax_peer.py", pip: ["dynamax==1.0.3"] };
export const pykalman = { name: "pykalman", file: "pykalman_peer.py", pip: ["pykalman==0.11.2"] };
export const kalmanFilter = { name: "kalman-filter", file: "kalman-filter.mjs", npm: "kalman-filter" };
export const numpy = { name: "NumPy", file: "numpy_peer.py", pip: ["numpy"] };
// It needs NumPy 1.
export const particles = {
  name: "particles",
  file: "particles_peer.py",
  pip: ["particles==0.4"],
  environment: "particles",
};
export const numba = { name: "numba loop", file: "numba_peer.py", pip: ["numba"] };
export const celerite2 = { name: "celerite2", file: "celerite2_peer.py", pip: ["celerite2==0.3.3"] };
export const tinygp = { name: "tinygp", file: "tinygp_peer.py", pip: ["tinygp==0.3.1"] };
// It sets upper limits on packages that the others share.
export const statsforecast = {
  name: "statsforecast",
  file: "statsforecast_peer.py",
  pip: ["statsforecast==2.1.1"],
  environment: "statsforecast",
};
// It declares no requirements, and uses names that later versions of JAX have dropped.
export const bayesNewton = {
  name: "BayesNewton",
  file: "bayesnewton_peer.py",
  pip: [
    "bayesnewton==1.3.4",
    "jax==0.4.13",
    "jaxlib==0.4.13",
    "objax==1.7.0",
    "numpy<2",
    "scipy<1.12",
    "numba",
    "six",
  ],
  environment: "bayesnewton",
};
