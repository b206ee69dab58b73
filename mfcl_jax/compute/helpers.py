from mfcl_jax.compute.resources import limit_cores as limit_cores
