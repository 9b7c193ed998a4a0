// The linear models and support vector machines of ai.onnx.ml.
#include <numeric>

#include "frontend/operators.h"
#include "frontend/ops/products.h"
#include "frontend/ops/scores.h"
#include "frontend/unsupported.h"

namespace copriv::frontend {
namespace {

using Numbers = std::vector<double>;

Value feature_rows(const Call& c) {
  require(c.input().size() > 0, "its input is empty");
  return c.b.with_rank(c.input(), 2);
}

// `weights` has a row for each score.
Value linear_scores(const Call& c, Numbers weights, Numbers intercepts) {
  const Value x = feature_rows(c);
  const std::size_t count = intercepts.size();
  require(count > 0 && weights.size() == count * x.shape[1],
          "it has {} coefficients for {} scores of {} features", weights.size(), count, x.shape[1]);
  const Value matrix = c.b.transpose(constant_value({{count, x.shape[1]}, std::move(weights)}), {1, 0});
  Value scores = c.b.add(matrix_product(c.b, x, matrix), constant_value({{count}, std::move(intercepts)}));
  scores.type = DataType::kFloat;
  return scores;
}

Numbers intercepts_of(const Call& c, std::size_t count) {
  c.b.budget.spend(count, sizeof(double));
  const bool is_given = c.has("intercepts") && !c.attribute("intercepts").numbers.empty();
  return is_given ? c.attribute("intercepts").numbers : Numbers(count);
}

bool has_opposite_halves(const Numbers& numbers) {
  const auto middle = numbers.begin() + std::ssize(numbers) / 2;
  return std::equal(numbers.begin(), middle, middle, numbers.end(),
                    [](double x, double y) { return x == -y; });
}

Value linear_classifier(Call& c) {
  const std::string_view transform = post_transform_of(c);
  const std::size_t classes = class_count(c);
  const Numbers &weights = c.attribute("coefficients").numbers, intercepts = intercepts_of(c, classes);
  require(intercepts.size() == classes, "it has {} scores for {} classes", intercepts.size(), classes);
  // scikit-learn's one score for two classes is exported with its negative.
  if (classes == 2 && has_opposite_halves(weights) && has_opposite_halves(intercepts)) {
    const Value score =
        linear_scores(c, {weights.begin() + std::ssize(weights) / 2, weights.end()}, {intercepts[1]});
    c.further_outputs = {transform == "LOGISTIC"
                             ? two_chances(c, score)
                             : post_transform(c, transform, with_complement(c.b, score, 0))};
    return class_label(c, is_above_zero(c.b, score));
  }
  const Value scores = linear_scores(c, weights, intercepts);
  c.further_outputs = {post_transform(c, transform, scores)};
  return class_label(c, best_class(c, scores));
}

Value linear_regressor(Call& c) {
  const std::string_view transform = post_transform_of(c);
  const std::size_t targets = c.extents("targets", 1, 1)[0];
  const Numbers intercepts = intercepts_of(c, targets);
  require(intercepts.size() == targets, "it has {} intercepts for {} targets", intercepts.size(), targets);
  return transform_targets(c, transform, linear_scores(c, c.attribute("coefficients").numbers, intercepts));
}

// With a linear kernel the support vectors add up to one row of weights, so their number stays secret too.
class SupportVectors {
 public:
  SupportVectors(const Call& c, std::size_t count)
      : vectors_(c.attribute("support_vectors").numbers),
        coefficients_(c.attribute("coefficients").numbers),
        count_(count),
        features_(feature_rows(c).shape[1]) {
    require(vectors_.size() == count * features_, "its support vectors do not have {} features", features_);
  }

  // Adds the vectors [begin, end), by row `row` of the coefficients, to the last row of `weights`.
  void add(std::size_t row, std::size_t begin, std::size_t end, Numbers& weights) const {
    require(row * count_ + end <= coefficients_.size(), "it has too few coefficients");
    double* last = &weights[weights.size() - features_];
    for (std::size_t vector = begin; vector < end; ++vector) {
      for (std::size_t i = 0; i < features_; ++i)
        last[i] += coefficients_[row * count_ + vector] * vectors_[vector * features_ + i];
    }
  }

 private:
  const Numbers &vectors_, &coefficients_;
  std::size_t count_, features_;
};

void require_plain_svm(const Call& c) {
  c.choice("kernel_type", {"LINEAR"});
  c.choice("post_transform", {"NONE"});
}

// A score for each pair of classes. One above zero is a vote for the first of the two.
Value svm_classifier(Call& c) {
  require_plain_svm(c);
  Builder& b = c.b;
  const std::size_t classes = class_count(c), features = feature_rows(c).shape[1];
  const bool gives_chances = c.has("prob_a") && !c.attribute("prob_a").numbers.empty();
  require_support(!gives_chances || classes == 2,
                  "'prob_a' is supported for two classes only; train with probability=False");
  require_support(c.has("vectors_per_class"), "it has no support vectors; export it as a LinearClassifier");
  require(c.attribute("rho").numbers.size() == classes * (classes - 1) / 2,
          "'rho' needs a value for each pair of classes");
  Indices starts = c.extents("vectors_per_class", classes, 0);
  starts.insert(starts.begin(), 0);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const SupportVectors vectors(c, starts.back());
  b.budget.spend(classes * (classes + starts.back()), features * sizeof(double));
  Numbers weights;
  SparseRows<double> ballots(classes);
  Tensor votes_if_none{{classes}, Numbers(classes)};
  for (std::size_t i = 0, pair = 0; i < classes; ++i) {
    for (std::size_t j = i + 1; j < classes; ++j, ++pair) {
      weights.resize(weights.size() + features);
      vectors.add(j - 1, starts[i], starts[i + 1], weights);
      vectors.add(i, starts[j], starts[j + 1], weights);
      ballots[i].push_back({pair, 1});
      ballots[j].push_back({pair, -1});
      ++votes_if_none.data[j];
    }
  }
  const Value scores = linear_scores(c, std::move(weights), c.attribute("rho").numbers);
  if (classes > 2) {
    c.further_outputs = {scores};
    const Value votes = b.mix(is_above_zero(b, scores), 1, std::move(ballots));
    return class_label(c, best_class(c, b.add(votes, constant_value(std::move(votes_if_none)))));
  }
  c.further_outputs = {
      gives_chances ? two_chances(c, b.affine(scores, scalar(c.real("prob_a")), scalar(c.real("prob_b"))))
                    : with_complement(b, scores, 0)};
  return class_label(c, b.step(b.times(scores, -1)));
}

Value svm_regressor(Call& c) {
  require_plain_svm(c);
  const std::size_t count = c.extents("n_supports", 1, 0)[0];
  Numbers weights = c.attribute("coefficients").numbers;
  if (count > 0) {
    const SupportVectors vectors(c, count);
    weights.assign(feature_rows(c).shape[1], 0);
    vectors.add(0, 0, count, weights);
  }
  const Value score = linear_scores(c, std::move(weights), {c.real("rho")});
  return c.flag("one_class") ? c.b.shifted(c.b.times(is_above_zero(c.b, score), 2), -1) : score;
}

}  // namespace

Operators linear_model_operators() {
  return {
      {"ai.onnx.ml.LinearClassifier", linear_classifier, 1,
       "classlabels_ints classlabels_strings coefficients intercepts multi_class post_transform"},
      {"ai.onnx.ml.LinearRegressor", linear_regressor, 1, "coefficients intercepts post_transform targets"},
      {"ai.onnx.ml.SVMClassifier", svm_classifier, 1,
       "classlabels_ints classlabels_strings coefficients kernel_params kernel_type post_transform prob_a "
       "prob_b rho support_vectors vectors_per_class"},
      {"ai.onnx.ml.SVMRegressor", svm_regressor, 1,
       "coefficients kernel_params kernel_type n_supports one_class post_transform rho support_vectors"},
  };
}

}  // namespace copriv::frontend
