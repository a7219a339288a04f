// Mark-recapture distance sampling: who saw each school, given where it was.
//
// p_A is the chance that observer A sees a school that B has seen, and p_B the reverse. Each is
// logistic in distance and covariates. Under point independence they hold unconditionally only on
// the line, and stan/conventional gives the fall with distance. Under full independence they hold
// at every distance.
functions {
#include shared/priors.stanfunctions

  /** The chance that a school enters abundance: A sees it or, unless B only sets trials, B does. */
  vector p_counted(int trial, vector logit_A, vector logit_B) {
    if (trial) return inv_logit(logit_A);
    else return inv_logit(logit_A) + inv_logit(-logit_A) .* inv_logit(logit_B);
  }

  /** Of each school's history: given that B saw it in a trial, and else that someone did. */
  vector history_log_lik(int trial, vector seen_A, vector seen_B, vector logit_A, vector logit_B) {
    vector[rows(seen_A)] of_A = seen_A .* logit_A - log1p_exp(logit_A);
    if (trial) return seen_B .* of_A;
    else return of_A + seen_B .* logit_B - log1p_exp(logit_B) - log(p_counted(0, logit_A, logit_B));
  }
}
data {
#include shared/coefficients_data.stan

  int<lower=0, upper=1> trial;  // or else independent observers

  int n_schools;
  matrix[n_schools, n_theta] X_A, X_B;
  vector[n_schools] seen_A, seen_B;

  // Classes of covariates, at distances across the strip. Rows run by distance, then class, and the
  // first distance is 0.
  int n_classes, n_nodes;
  matrix[n_nodes * n_classes, n_theta] across_A, across_B;
  vector[n_nodes] node_weight;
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
  if (fitting && n_schools) {
    target += sum(history_log_lik(trial, seen_A, seen_B, X_A * theta, X_B * theta));
  }
}
generated quantities {
  vector[fitting ? 0 : n_schools] log_lik, p_A, p_B, p;
  vector[fitting ? 0 : n_classes] p0_A, p0_B, p0;
  vector[fitting ? 0 : n_classes] mu;  // the half-width, under full independence
  if (!fitting && n_schools) {
    log_lik = history_log_lik(trial, seen_A, seen_B, X_A * theta, X_B * theta);
    p_A = inv_logit(X_A * theta);
    p_B = inv_logit(X_B * theta);
    p = p_counted(trial, X_A * theta, X_B * theta);
  }
  if (!fitting && n_classes) {
    vector[n_nodes * n_classes] logit_A = across_A * theta, logit_B = across_B * theta;
    vector[n_nodes * n_classes] across = p_counted(trial, logit_A, logit_B);
    p0_A = inv_logit(logit_A[1:n_classes]);
    p0_B = inv_logit(logit_B[1:n_classes]);
    p0 = across[1:n_classes];
    mu = to_matrix(across, n_classes, n_nodes) * node_weight;
  }
}
