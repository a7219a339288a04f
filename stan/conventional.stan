// Conventional line transect sampling, for the methods distance and jarpa: each perpendicular
// distance has the density g(x) / (the integral of g). Distances are in the unit of the input.
functions {
#include functions/key.stanfunctions
}
data {
  int<lower=0, upper=1> fitting;  // 1: sum the likelihood. 0: generate quantities instead
  int n_shards;
#include parts/priors_data.stan

  int<lower=0, upper=1> hazard_rate;
  real log_truncation;
  int n_nodes;
  matrix[n_nodes, 2] rule;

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
  vector[n_free] free;
}
transformed parameters {
  vector[n_theta] theta = origin + basis * free, coefficient = theta;
}
model {
  if (fitting && n_points) {
    vector[n_classes] log_scale = X_scale * theta, shape = key_shape(X_shape * theta);
    vector[n_classes] mu = key_integral(hazard_rate, log_truncation, log_scale, shape, rule);
    target += dot_product(count, log_key(hazard_rate, log_x, log_scale[point_class],
                                         shape[point_class]) - log(mu)[point_class]);
  }
#include parts/priors.stan
}
generated quantities {
  vector[1] g0 = [exp(X_g0 * theta)]';
  vector[fitting ? 0 : n_classes] mu;
  vector[fitting ? 0 : n_points] log_g;
  if (!fitting) {
    vector[n_classes] log_scale = X_scale * theta + scale_offset;
    vector[n_classes] shape = key_shape(X_shape * theta);
    mu = key_integral(hazard_rate, log_truncation, log_scale, shape, rule);
    if (n_points) log_g = log_key(hazard_rate, log_x, log_scale[point_class], shape[point_class]);
  }
}
