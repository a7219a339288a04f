// Conventional line transect sampling, for the methods distance, jarpa and mrds. Each perpendicular
// distance has the density g(x) / mu, where mu is the integral of g between the truncations. A
// binned one has the integral over its bin in place of g(x). Distances are in the unit of the input.
functions {
#include conventional/key.stanfunctions
#include conventional/adjustments.stanfunctions
#include shared/priors.stanfunctions
}
data {
#include shared/coefficients_data.stan

  int<lower=0, upper=1> hazard_rate;  // or else half-normal
  real left, w;                       // the truncation distances
  int n_nodes;
  vector[n_nodes] node, node_weight;  // a quadrature rule on 0 to 1

  int series, n_terms;  // of adjustment
  array[n_terms] int order, at_terms;
  int n_checked, n_margins;  // where g is kept monotone
  vector[n_checked] checked;
  matrix[n_margins, n_checked] margin_rule;
  real margin_sd, least_factor;

  // A class has one detection function. Each matrix has a column for every coefficient.
  int n_classes;
  matrix[n_classes, n_theta] X_scale, X_shape;
  row_vector[n_theta] X_g0;  // all 0, unless an outside g(0) multiplies the half-width

  // Distinct distances or bins, and how many schools lie at each: a fraction, after smearing.
  int n_points;
  int<lower=0, upper=1> binned;
  array[n_points] int point_class;
  vector[n_points] x, count;
  vector[binned * n_points] bin_start;  // a bin ends at x
}
parameters {
  vector[n_free] free;  // every estimated coefficient, standardised and unconstrained
}
transformed parameters {
  vector[n_theta] theta = origin + basis * free;
}
model {
  vector[n_classes] log_scale = X_scale * theta, shape = key_shape(X_shape * theta);
  vector[n_terms] b = theta[at_terms];

  target += weak_prior(theta, prior_rows, prior_mean, prior_sd);
  target += chosen_prior(theta, theta, at_chosen, chosen_mean, chosen_sd, chosen_positive);
  if (n_margins) {  // for sampling. The search for the mode holds them to 0 exactly
    target += -dot_self(fmin(monotone_margins(hazard_rate, series, order, w, checked, margin_rule,
                                              log_scale[1], shape[1], b), 0) / margin_sd) / 2;
  }

  if (fitting && n_points) {
    vector[n_classes] mu = area(hazard_rate, series, order, w, rep_vector(left, n_classes),
                                rep_vector(w, n_classes), log_scale, shape, b, node, node_weight);
    vector[n_points] own_scale = log_scale[point_class], own_shape = shape[point_class];
    target += -dot_product(count, log(mu)[point_class]);
    if (binned) {
      target += dot_product(count, log(area(hazard_rate, series, order, w, bin_start, x, own_scale,
                                            own_shape, b, node, node_weight)));
    } else {
      target += dot_product(count, log_g(hazard_rate, series, order, w, x, own_scale, own_shape, b,
                                         least_factor));
    }
  }
}
generated quantities {
  vector[1] g0 = [exp(X_g0 * theta)]';
  vector[fitting || n_points ? 0 : n_classes] mu;
  vector[fitting ? 0 : n_points] at_points;  // log g(x), or the integral over the bin
  vector[fitting ? 0 : n_margins] margins;
  if (!fitting) {
    vector[n_classes] log_scale = X_scale * theta, shape = key_shape(X_shape * theta);
    vector[n_terms] b = theta[at_terms];
    if (n_points) {
      vector[n_points] own_scale = log_scale[point_class], own_shape = shape[point_class];
      if (binned) {
        at_points = area(hazard_rate, series, order, w, bin_start, x, own_scale, own_shape, b, node,
                         node_weight);
      } else {
        at_points = log_g(hazard_rate, series, order, w, x, own_scale, own_shape, b, least_factor);
      }
    } else {
      mu = area(hazard_rate, series, order, w, rep_vector(left, n_classes),
                rep_vector(w, n_classes), log_scale, shape, b, node, node_weight);
    }
    if (n_margins) {
      margins = monotone_margins(hazard_rate, series, order, w, checked, margin_rule, log_scale[1],
                                 shape[1], b);
    }
  }
}
