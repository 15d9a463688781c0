"""Design-time search: from an instance and its relaxation to a policy that earns more than the paper's."""
