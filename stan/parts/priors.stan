if (n_priors) target += normal_lpdf(prior_rows * theta | prior_mean, prior_sd);
if (n_chosen) {
  target += normal_lpdf(coefficient[at_chosen] | chosen_mean, chosen_sd)
            + dot_product(chosen_positive, theta[at_chosen]);
}
