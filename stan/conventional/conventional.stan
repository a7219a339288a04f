// Conventional line transect sampling, for the methods distance and jarpa: each perpendicular
// distance has the density g(x) / mu, where mu is the integral of g. Distances are in the unit of
// the input.
functions {
#include conventional/key.stanfunctions
#include shared/priors.stanfunctions
}
data {
#include shared/coefficients_data.stan

  int<lower=0, upper=1> hazard_rate;  // or else half-normal
  real log_truncation;
  int n_nodes;
  vector[n_nodes] node, node_weight;  // a quadrature rule on 0 to 1

  // A class has one detection function. Each matrix has a column for every coefficient.
  int n_classes;
  matrix[n_classes, n_theta] X_scale, X_shape;
  vector[n_classes] scale_offset;
  row_vector[n_theta] X_g0;  // all 0, unless an outside g(0) multiplies the half-width

  // Distinct distances, and how many schools lie at each: a fraction, after smearing.
  int n_points;
  array[n_points] int point_class;
  vector[n_points] log_x, count;
}
parameters {
  vector[n_free] free;  // every estimated coefficient, standardised and unconstrained
}
transformed parameters {
  vector[n_theta] theta = origin + basis * free;
}
model {
  target += weak_prior(theta, prior_rows, prior_mean, prior_sd);
  target += chosen_prior(theta, theta, at_chosen, chosen_mean, chosen_sd, chosen_positive);

  if (fitting && n_points) {
    vector[n_classes] log_scale = X_scale * theta, shape = key_shape(X_shape * theta);
    vector[n_classes] mu
      = key_integral(hazard_rate, log_truncation, log_scale, shape, node, node_weight);
    target += dot_product(count, log_key(hazard_rate, log_x, log_scale[point_class],
                                         shape[point_class]) - log(mu)[point_class]);
  }
}
generated quantities {
  vector[1] g0 = [exp(X_g0 * theta)]';
  vector[fitting ? 0 : n_classes] mu;
  vector[fitting ? 0 : n_points] log_g;
  if (!fitting) {
    vector[n_classes] log_scale = X_scale * theta + scale_offset;
    vector[n_classes] shape = key_shape(X_shape * theta);
    mu = key_integral(hazard_rate, log_truncation, log_scale, shape, node, node_weight);
    if (n_points) log_g = log_key(hazard_rate, log_x, log_scale[point_class], shape[point_class]);
  }
}
