using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary><c>flashfarm parts FILE.bin</c>: a real chip's parameter page as a part file.</summary>
internal static class ParameterDump
{
    // A whole page with its spare bytes, which is what reading on after the last copy gives.
    private const int MostBytes = PartRules.MaxPageSize * 5 / 4;

    public static bool IsOne(string argument) =>
        Path.GetExtension(argument).Equals(".bin", StringComparison.OrdinalIgnoreCase)
        || (!ChipFiles.IsFile(argument) && BuiltInParts.TryFind(argument) is null && File.Exists(argument));

    public static void Print(string path, bool asJson)
    {
        var reader = Read(path);
        if (asJson)
        {
            Terminal.Json(reader.Document);
        }
        else
        {
            foreach (var assumption in reader.Assumptions)
                Console.WriteLine($"# Assumed: {assumption}");
            Console.Write(YamlText.Of(reader.Document));
        }

        // At a terminal, the comments have said it already.
        foreach (var assumption in asJson || Console.IsOutputRedirected ? reader.Assumptions : [])
            Terminal.Note($"Assumed: {assumption}");
    }

    private static ParameterPageReader Read(string path)
    {
        try
        {
            using var file = File.OpenRead(path);
            var bytes = new byte[MostBytes];
            return new(bytes.AsSpan(0, file.ReadAtLeast(bytes, MostBytes, throwOnEndOfStream: false)));
        }
        catch (Exception error) when (error is InvalidInputException or FileNotFoundException or DirectoryNotFoundException)
        {
            throw new InvalidInputException($"{path}: {(error is IOException ? "There is no such file." : error.Message)}");
        }
    }
}
