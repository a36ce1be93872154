using System.Text.RegularExpressions;
using FlashFarm.Cli.Tests.Scripts;

namespace FlashFarm.Cli.Tests.Fuzzing;

public sealed partial class ScriptFuzzTests : IDisposable
{
    private const string Images = """
        chip F59L1G81A seed=1 bad-blocks=5,9 labels=a=b
        export out.gz --oob --block-count 1 --spare-file spare.bin
        import out.gz --spare-file=spare.bin --start-block 0x10 --force
        cmd 80; addr 00 00 40 00; write @import.nand; cmd 10; wait = 1us..1ms; age 1y at 55C
        """;

    // There is no slash among them, so that no export can leave the folder.
    private static readonly string[][] Pieces =
    [
        .. ScriptParser.Words.Select(word => new[] { "\n", word, " " }),
        .. "0 1 -1 0x 0xFFFFFFFF 2147483647 99999999999 1e400 NaN 200y 100% = != * , ; # @ \" ' .. - -- é \ud800 \0 \n from part"
            .Split(' ').Select(word => new[] { word }),
        [" "], ["\n", "repeat 2", "\n"], ["\n", "end", "\n"],
    ];

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public Task A_mutated_script_runs_or_is_refused_with_its_place()
    {
        _folder.Write("import.nand", "# data");
        string[][] samples =
        [
            .. ((string[])["lab", "basic", "faults"])
                .SelectMany(folder => Directory.GetFiles(Path.Combine(Conformance.Folder, folder), "*.nand").Order())
                .Select(path => string.Join('\n', File.ReadLines(path).Select(line => line.Split('#')[0])))
                .Append(Images)
                .Select(text => Token().Matches(text).Select(token => token.Value).ToArray()),
        ];

        return Fuzz.RunAsync(quick: 2000, async random =>
        {
            var text = string.Concat(random.Mutate(random.Pick(samples), Pieces));
            using var enough = new CancellationTokenSource(TimeSpan.FromSeconds(1));
            try
            {
                var script = ScriptParser.Parse("t.nand", text, _folder.Path);
                await new ScriptRunner(ScriptRunner.OpenLocal).RunAsync(script, enough.Token);
            }
            catch (InvalidInputException refusal) when (!refusal.Message.StartsWith("t.nand", StringComparison.Ordinal))
            {
                Assert.Fail($"{refusal.Message}\n{text}");
            }
            catch (OperationCanceledException) when (enough.IsCancellationRequested)
            {
                // A loop may well be told to run for years, and it did stop when asked.
            }
        });
    }

    [GeneratedRegex(@"[\w.-]+|.|\n")]
    private static partial Regex Token();
}
