namespace FlashFarm.Cli.Shell;

/// <summary>What the process returns. Shell scripts depend on these values.</summary>
internal static class ExitStatus
{
    public const int Success = 0;
    public const int CheckFailed = 1;
    public const int BadInput = 2;
    public const int FarmFailed = 3;
    public const int Interrupted = 130;
}
