// The OK method: Okamura and Kitakado (2011), Appendices B to E. Units are nm, radians and hours.
//
// Schools are grouped so that work is shared:
//   class      one hazard: the same covariates, mode and platforms on watch
//   situation  a class at one speed, on one clock
//   cell       a situation in one stratum, which has one half-width over all sizes
//   batch      schools of one class with the same pattern and the same possible sizes
//   shard      a run of batches: one thread's share of the work
functions {
#include functions/straighten.stanfunctions
#include functions/hazard.stanfunctions
#include functions/patterns.stanfunctions
#include functions/school_size.stanfunctions
#include functions/grid.stanfunctions
#include functions/adaptive.stanfunctions
#include functions/half_width.stanfunctions
#include functions/pattern_frequency.stanfunctions
#include functions/likelihood.stanfunctions
}
data {
  int<lower=0, upper=1> fitting;   // 1: sum the likelihood. 0: generate quantities instead
  int<lower=0, upper=1> adaptive;  // 1: integrate_1d. 0: the grid
  real<lower=0> truncation;

  // Coefficients: theta = origin + basis * free, which scales some and fixes others.
  int n_theta, n_free, n_tau_r, n_tau_a, n_omega, n_lambda, n_positive, n_strata, n_confirm;
  vector[n_theta] origin;
  matrix[n_theta, n_free] basis;
  array[n_tau_r] int at_log_tau_r;  // each parameter's places in theta
  array[n_tau_a] int at_log_tau_a;
  array[n_omega] int at_omega;
  array[2] int at_log_gamma;
  array[n_lambda] int at_log_lambda;
  array[n_positive] int at_positive;
  int at_log_phi0, at_log_psi0;
  array[n_strata] int at_log_phi1;
  array[2] int at_size_error;
  array[n_confirm] int at_confirm;

  // For sampling: see straighten.stanfunctions.
  int n_straightened;  // 0, or n_positive
  vector[n_straightened] log_mode;
  matrix[n_theta, n_straightened] lean;

  // Normal priors: the weak ones on linear combinations of theta, the user's on coefficients, and
  // an outside estimate of the mean g(0).
  int n_priors, n_chosen, n_outside;
  matrix[n_priors, n_theta] prior_rows;
  vector[n_priors] prior_mean, prior_sd;
  array[n_chosen] int at_chosen;
  vector[n_chosen] chosen_mean, chosen_sd;
  vector[n_chosen] chosen_positive;  // 1 where theta is the log, so that the prior has a Jacobian
  vector[n_outside] outside_g0, outside_log_sd;

  // Sizes. The first n_summed, with their weights, stand for the sum from 1 to infinity.
  int n_sizes, n_summed, z_max;
  row_vector[n_sizes] sizes, size_weight;

  // The grid: nodes and weights.
  int n_x, n_y, n_window;
  matrix[n_x, 2] x_rule;
  matrix[n_y, 2] y_rule;

  int n_classes;
  array[n_classes, 3] int on_watch;
  array[n_classes] int<lower=1, upper=2> mode;  // IO, CL
  array[n_classes, 2] int class_situations, class_cells;  // first and last
  matrix[n_classes * n_sizes * 3, n_tau_r] X_tau_r;  // rows by class, then size, then platform
  matrix[n_classes * n_sizes * 3, n_tau_a] X_tau_a;
  matrix[n_classes * n_sizes * 3, n_omega] X_omega;
  matrix[n_classes * n_sizes, n_lambda] X_lambda;

  int n_situations, n_cells;
  vector[n_situations] speed;
  array[n_cells] int cell_situation, cell_stratum;
  vector[n_cells] cell_weight;  // schools in the likelihood
  vector[n_cells] cell_count;   // schools that enter abundance

  // A batch is: its pattern; 1 if its delays are timed to the second; its confirmation status (1,
  // -1, or 0 if not modelled); its first and last school; its first and last size.
  int n_batches, n_shards, n_schools;
  array[n_classes, 2] int class_batches;
  array[n_batches, 7] int batch;
  array[n_shards, 4] int shard;    // first and last class, first and last batch
  array[n_schools] int stratum, cell;
  array[n_schools] int record;     // the row of recorded_size_pmf
  vector[n_schools] weight;        // 1, but for copies that interpolate a continuous covariate
  matrix[n_schools, 5] position;   // x, y, the near and far ends of the window, and speed
  matrix[n_schools, n_x] across;   // see tail_weights
  matrix[n_schools, n_y] ahead, beyond;
  matrix[n_schools, n_window] window_node, window_weight;
  matrix[n_schools, n_confirm] X_confirm;  // for a single animal
  matrix[2, n_confirm] X_confirm_size;     // picks each mode's coefficient of log(s)

  // For the expected frequencies of the patterns: see pattern_half_width.
  int n_expected;  // 0, or n_situations
  array[n_expected] int expected_class;
  matrix[n_y, n_y] grid_ahead;
  array[n_expected] matrix[n_y, n_y] grid_beyond;

  // For the plots of the first situation: positions, as rules whose weights are not used.
  int n_shown_x, n_shown_y;
  matrix[n_shown_x, 2] shown_x;
  matrix[n_shown_y, 2] shown_y;
}
transformed data {
  vector[z_max - 1] z = linspaced_vector(z_max - 1, 1, z_max - 1);
  matrix[1, 2] trackline = [[0, 1]];
  int n_situations_out = fitting ? 0 : n_situations;
  int n_cells_out = fitting ? 0 : n_cells;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  // The coefficients as the paper defines them. In theta, tau_r is for distances in units of the
  // truncation, so that one prior suits every species, and a positive coefficient is its log.
  vector[n_theta] theta = origin + basis * free;
  if (n_straightened) theta += straightening(theta[at_positive] - log_mode, at_positive, lean);
  vector[n_theta] coefficient = theta;
  vector[2] gamma = exp(theta[at_log_gamma]);
  coefficient[at_log_tau_r[1]] = theta[at_log_tau_r[1]] - gamma[1] * log(truncation);
  for (i in at_positive) coefficient[i] = exp(theta[i]);
}
model {
  if (fitting) {
#include parts/ok2011_quantities.stan
    if (n_schools) {
      target += reduce_sum_static(
        partial_log_lik, shard, 1, hazards, gamma, lambda, size_pmf, record_pmf, confirm_logit,
        confirm_size_effect, adaptive, n_summed, x_rule, y_rule, on_watch, mode, class_situations,
        class_cells, class_batches, speed, cell_situation, cell_stratum, cell_weight, batch,
        stratum, record, weight, position, across, ahead, beyond, window_node, window_weight);
    }
    if (n_straightened) {
      target += log_jacobian_of_straightening(origin[at_positive] + basis[at_positive] * free
                                              - log_mode);
    }
    if (n_priors) target += normal_lpdf(prior_rows * theta | prior_mean, prior_sd);
    if (n_chosen) {
      target += normal_lpdf(coefficient[at_chosen] | chosen_mean, chosen_sd)
                + dot_product(chosen_positive, theta[at_chosen]);
    }
    if (n_outside) {
      vector[n_cells] present = cell_count ./ over_sizes(
        half_widths(adaptive, x_rule, y_rule, hazards, gamma, lambda, on_watch, class_situations,
                    speed), size_pmf, n_summed, cell_situation, cell_stratum);
      vector[n_cells] g0 = over_sizes(
        half_widths(adaptive, trackline, y_rule, hazards, gamma, lambda, on_watch, class_situations,
                    speed), size_pmf, n_summed, cell_situation, cell_stratum);
      target += normal_lpdf(log(dot_product(present, g0) / sum(present))
                            | log(outside_g0), outside_log_sd);
    }
  } else {
    target += std_normal_lpdf(free);  // unused: only the generated quantities are asked for
  }
}
generated quantities {
  vector[fitting ? 0 : n_theta] reported;
  vector[fitting ? 0 : n_schools] log_lik;
  matrix[n_situations_out, n_sizes] esw_by_size, g0_by_size;
  vector[n_cells_out] esw, g0, mean_size;
  matrix[8 * n_expected, n_strata] pattern_esw;
  matrix[n_shown_x * n_shown_y, n_sizes] shown_hazard;
  matrix[n_shown_x, n_sizes] shown_detection;
  if (!fitting) {
#include parts/ok2011_quantities.stan
    reported = coefficient;
    esw_by_size = half_widths(adaptive, x_rule, y_rule, hazards, gamma, lambda, on_watch,
                              class_situations, speed);
    g0_by_size = half_widths(adaptive, trackline, y_rule, hazards, gamma, lambda, on_watch,
                             class_situations, speed);
    esw = over_sizes(esw_by_size, size_pmf, n_summed, cell_situation, cell_stratum);
    g0 = over_sizes(g0_by_size, size_pmf, n_summed, cell_situation, cell_stratum);
    mean_size = 1 + exp(coefficient[at_log_phi1[cell_stratum]]);

    if (n_schools) {
      for (c in 1:n_classes) {
        matrix[9, n_sizes] hazard = block(hazards, 1, (c - 1) * n_sizes + 1, 9, n_sizes);
        matrix[n_x * n_y, 7 * n_sizes] grids
          = event_grids(0, x_rule, y_rule, hazard, gamma, on_watch[c]);
        for (b in class_batches[c, 1]:class_batches[c, 2]) {
          int i = batch[b, 4];
          int j = batch[b, 5];
          log_lik[i:j] = log_numerator(
            batch[b],
            batch_density(batch[b], adaptive, hazard, gamma, lambda[c], on_watch[c], grids, y_rule,
                          position[i:j], across[i:j], ahead[i:j], beyond[i:j], window_node[i:j],
                          window_weight[i:j]),
            size_pmf, record_pmf, confirm_logit, confirm_size_effect[mode[c]], stratum, record)
            - log(esw[cell[i:j]]);
        }
      }
    }

    if (n_shown_x) {
      matrix[9, n_sizes] hazard = block(hazards, 1, 1, 9, n_sizes);
      shown_hazard = event_grids(1, shown_x, shown_y, hazard, gamma, on_watch[1]);
      shown_detection = -expm1(
        -rep_matrix(lambda[1] / speed[1], n_shown_x)
        .* grid_whole_line(event_grids(1, shown_x, y_rule, hazard, gamma, on_watch[1]), y_rule));
    }

    if (n_expected) {
      for (i in 1:n_expected) {
        int c = expected_class[i];
        matrix[n_x * n_y, 7 * n_sizes] grids = event_grids(
          0, x_rule, y_rule, block(hazards, 1, (c - 1) * n_sizes + 1, 9, n_sizes), gamma,
          on_watch[c]);
        for (pattern in 1:8) {
          pattern_esw[8 * (i - 1) + pattern] = pattern_half_width(
            pattern, grids, lambda[c] / speed[i], x_rule, y_rule, grid_ahead, grid_beyond[i])
            * size_pmf';
        }
      }
    }
  }
}
