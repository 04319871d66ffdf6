import js from "@eslint/js";

// These are plain scripts that share a scope. tsc knows the names across files, and ESLint does not.
export default [
  js.configs.recommended,
  {
    languageOptions: { sourceType: "script", ecmaVersion: 2021 },
    rules: {
      "no-undef": "off",
      "no-unused-vars": ["error", { vars: "local" }],
      "eqeqeq": "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-var": "error",
    },
  },
];
