import sluice from '@sluice/plugin/webpack';

export default {
  serverExternalPackages: ['unbundled'],
  typescript: { ignoreBuildErrors: true },
  webpack(config) {
    config.plugins.push(sluice());
    return config;
  },
};
