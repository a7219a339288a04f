// The Norwegian method of Solvang, Skaug and Oien, in metres and degrees. The paper describes its
// hazard and likelihood in words, so there are no equation numbers to give.
functions {
#include norway/hazard.stanfunctions
#include norway/likelihood.stanfunctions
#include shared/priors.stanfunctions
}
data {
#include shared/coefficients_data.stan

  // An observer is a platform under some conditions, and a watch is a pair of them.
  int n_observers, n_watches;
  matrix[n_observers, n_theta] X_r;
  vector[n_observers] on_watch;
  int at_beta_theta, at_beta_mu, at_log_lambda_r;  // places in theta
  array[n_watches] int A, B;

  // Lines of nodes ahead of the ship. Each x has one from where the whale enters the truncated
  // sector, and one from where it leaves it. The last is the whole trackline.
  int n_x, n_nodes;
  matrix[1, n_nodes] grid_r, grid_angle;
  matrix[n_nodes, 2 * n_x + 1] grid_dy;
  vector[n_x] dx;

  // A strip is a watch at one speed.
  int n_strips;
  array[n_strips] int watch;
  vector[n_strips] rate;

  // First sightings, each with the line of nodes ahead of it.
  int n_first, n_ahead;
  array[n_first] int strip;
  vector[n_first] first_r, first_angle, seen_A, seen_B;
  matrix[n_first, n_ahead] ahead_r, ahead_angle, ahead_dy;

  // Later surfacings that one platform reported, while the other had yet to see the whale.
  int n_trials;
  array[n_trials] int observer;
  vector[n_trials] trial_r, trial_angle, success;
}
transformed data {
  array[n_first] int first_A = A[watch[strip]], first_B = B[watch[strip]];
}
parameters {
  vector[n_free] free;  // every estimated coefficient, standardised and unconstrained
}
transformed parameters {
  vector[n_theta] theta = origin + basis * free;  // X_r * theta is eta_r, the log of rho_r
  real rho_theta = exp(theta[at_beta_theta]);     // the angle at which Q has about halved
  real beta_mu = theta[at_beta_mu];               // the logit of Q at the ship
  real lambda_r = exp(theta[at_log_lambda_r]);    // how steeply Q falls with distance
}
model {
  // Priors, which the paper does not have. docs/norway.md lists the weak ones.
  target += weak_prior(theta, prior_rows, prior_mean, prior_sd);
  target += chosen_prior(theta, theta, at_chosen, chosen_mean, chosen_sd, chosen_positive);

  if (fitting) {
    vector[n_observers] rho_r = exp(X_r * theta), mu = inv_logit(beta_mu) * on_watch;
    matrix[n_strips, 2 * n_x + 1] unseen = still_unseen(
      rate, watch, A, B, grid_r, grid_angle, grid_dy, mu, rho_r, lambda_r, rho_theta);
    vector[n_strips] esw = first_seen_in_sector(unseen, n_x) * dx;
    if (n_first) {
      target += sum(log_first_sighting(
        rate[strip],
        hazard_ahead(ahead_r, ahead_angle, ahead_dy, first_A, first_B, mu, rho_r, lambda_r,
                     rho_theta),
        seen_A, hazard(first_r, first_angle, mu[first_A], rho_r[first_A], lambda_r, rho_theta),
        seen_B, hazard(first_r, first_angle, mu[first_B], rho_r[first_B], lambda_r, rho_theta),
        esw[strip]));
    }
    if (n_trials) {  // the Bernoulli trials
      target += sum(log_bernoulli(success, hazard(trial_r, trial_angle, mu[observer],
                                                  rho_r[observer], lambda_r, rho_theta)));
    }
  }
}
generated quantities {
  vector[fitting ? 0 : n_strips] esw, g0;
  matrix[fitting ? 0 : n_strips, n_x] curve;
  vector[fitting ? 0 : n_first] log_lik;
  vector[fitting ? 0 : n_trials] probability, trial_log_lik;
  if (!fitting) {
    vector[n_observers] rho_r = exp(X_r * theta), mu = inv_logit(beta_mu) * on_watch;
    matrix[n_strips, 2 * n_x + 1] unseen = still_unseen(
      rate, watch, A, B, grid_r, grid_angle, grid_dy, mu, rho_r, lambda_r, rho_theta);
    int trackline = cols(unseen);
    curve = first_seen_in_sector(unseen, n_x);
    esw = curve * dx;
    g0 = 1 - unseen[:, trackline];
    if (n_first) {
      log_lik = log_first_sighting(
        rate[strip],
        hazard_ahead(ahead_r, ahead_angle, ahead_dy, first_A, first_B, mu, rho_r, lambda_r,
                     rho_theta),
        seen_A, hazard(first_r, first_angle, mu[first_A], rho_r[first_A], lambda_r, rho_theta),
        seen_B, hazard(first_r, first_angle, mu[first_B], rho_r[first_B], lambda_r, rho_theta),
        esw[strip]);
    }
    if (n_trials) {
      probability = hazard(trial_r, trial_angle, mu[observer], rho_r[observer], lambda_r,
                           rho_theta);
      trial_log_lik = log_bernoulli(success, probability);
    }
  }
}
