vector[n_observers] rho_r = exp(X_r * theta), mu = inv_logit(theta[at[2]]) * on_watch;
real rho_theta = exp(theta[at[1]]), lambda_r = exp(theta[at[3]]);

// The half-width: the chance that the first sighting is within the truncated sector, over all x.
matrix[n_observers, n_nodes] Q = fall(rep_matrix(grid_r[1], n_observers), rho_r, lambda_r)
                                 .* (mu * angular(grid_angle, rho_theta)[1]);
matrix[n_watches, 2 * n_x + 1] H = either(Q[A], Q[B]) * grid_dy;
matrix[n_strips, 2 * n_x + 1] unseen = exp(-rep_matrix(rate, 2 * n_x + 1) .* H[watch]);
matrix[n_strips, n_x] in_sector = unseen[:, 1:n_x] - unseen[:, n_x + 1:2 * n_x];
vector[n_strips] width = in_sector * dx;

// A first sighting: unseen so far, it surfaces here, and is seen by A, by B or by both.
vector[n_first] log_first;
if (n_first) {
  matrix[n_first, n_ahead] by_angle = angular(ahead_angle, rho_theta);
  matrix[n_first, n_ahead] ahead = either(
    rep_matrix(mu[first_A], n_ahead) .* fall(ahead_r, rho_r[first_A], lambda_r) .* by_angle,
    rep_matrix(mu[first_B], n_ahead) .* fall(ahead_r, rho_r[first_B], lambda_r) .* by_angle);
  vector[n_first] Q_A = hazard(first_r, first_angle, mu[first_A], rho_r[first_A], lambda_r, rho_theta);
  vector[n_first] Q_B = hazard(first_r, first_angle, mu[first_B], rho_r[first_B], lambda_r, rho_theta);
  log_first = -rate[strip] .* ((ahead .* ahead_dy) * rep_vector(1, n_ahead)) + log(rate[strip])
              + log_bernoulli(seen_A, Q_A) + log_bernoulli(seen_B, Q_B) - log(width[strip]);
}

vector[n_trials] Q_trial;
if (n_trials) {
  Q_trial = hazard(trial_r, trial_angle, mu[observer], rho_r[observer], lambda_r, rho_theta);
}
