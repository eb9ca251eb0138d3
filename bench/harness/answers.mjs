/** What is compared of a verb's result, by the verb's name. */
export const answerOf = {
  logLikelihood: (logLikelihood) => ({ logLikelihood }),
  filter: ({ mean, variance, logLikelihood }) => ({ mean, variance, logLikelihood }),
  smooth: ({ mean, variance, logLikelihood }) => ({ mean, variance, logLikelihood }),
};
