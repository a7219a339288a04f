// The Norwegian method of Solvang, Skaug and Oien. A whale surfaces `rate` times for each metre that
// the ship steams, so at perpendicular distance x it is still unseen at forward distance y with
// probability exp(-rate * H(x, y)), where H is the integral of Q from y on.
functions {
#include functions/surfacing.stanfunctions
}
data {
  int<lower=0, upper=1> fitting;  // 1: sum the likelihood. 0: generate quantities instead
  int n_shards;
#include parts/priors_data.stan

  // An observer is a platform under some conditions, and a watch is a pair of them.
  int n_observers, n_watches;
  matrix[n_observers, n_theta] X_r;
  vector[n_observers] on_watch;
  array[3] int at;  // beta_theta, beta_mu and log_lambda_r, in theta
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
  vector[n_free] free;
}
transformed parameters {
  vector[n_theta] theta = origin + basis * free, coefficient = theta;
}
model {
  if (fitting) {
#include parts/norway.stan
    target += sum(log_first) + sum(log_bernoulli(success, Q_trial));
  }
#include parts/priors.stan
}
generated quantities {
  vector[fitting ? 0 : n_strips] esw, g0;
  matrix[fitting ? 0 : n_strips, n_x] curve;
  vector[fitting ? 0 : n_first] log_lik;
  vector[fitting ? 0 : n_trials] probability, trial_log_lik;
  if (!fitting) {
#include parts/norway.stan
    esw = width;
    g0 = 1 - unseen[:, 2 * n_x + 1];
    curve = in_sector;
    log_lik = log_first;
    probability = Q_trial;
    trial_log_lik = log_bernoulli(success, Q_trial);
  }
}
