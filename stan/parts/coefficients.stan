// The coefficients as the paper defines them. In theta, tau_r is for distances in units of the
// truncation, so that one prior suits every species, and a positive coefficient is its log.
vector[n_theta] theta = origin + basis * free;
if (n_straightened) theta += straightening(theta[at_positive] - log_mode, at_positive, lean);
vector[n_theta] coefficient = theta;
vector[2] gamma = exp(theta[at_log_gamma]);
coefficient[at_log_tau_r[1]] = theta[at_log_tau_r[1]] - gamma[1] * log(truncation);
for (i in at_positive) coefficient[i] = exp(theta[i]);
