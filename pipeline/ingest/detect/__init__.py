"""Works out the sources of logs that come with no configuration."""
