package io.tieredshuffle;

import io.tieredshuffle.cli.Tool;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import org.apache.flink.annotation.PublicEvolving;

/** The command-line tool: {@code java -cp 'lib/*' io.tieredshuffle.Cli --help}. */
@PublicEvolving
public final class Cli {
    private static final String LOG_LEVEL = "org.apache.logging.log4j.level";

    private Cli() {}

    public static void main(String[] arguments) {
        if (Cli.class.getResource("/org/apache/flink/runtime/shuffle/ShuffleMaster.class")
                == null) {
            System.err.println(
                    "Flink is not on the class path. Run this from Flink's folder: java -cp 'lib/*'"
                            + " io.tieredshuffle.Cli");
            System.exit(2);
        }
        PrintStream out = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        // Without a configuration Log4j prints errors to standard output, where the result goes.
        System.setOut(System.err);
        System.setProperty(LOG_LEVEL, System.getProperty(LOG_LEVEL, "OFF"));
        // File systems leave threads behind that would keep the process alive.
        System.exit(new Tool(System.getenv(), out, System.err).run(arguments));
    }
}
