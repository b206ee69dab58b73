"""Standard errors from the Hessian."""
